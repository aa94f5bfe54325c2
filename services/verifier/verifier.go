// Package verifier checks that nothing is left of an erasure, and signs the receipt if so.
//
// It consumes VerificationRequested and publishes Verified. In between it has every store searched (check.go),
// and records the report and the signed receipt in the journal (receipt.go, remains.go). No store vouches for
// itself: those that its main lists are read in this process, and each configured store by a verifying process
// of its own.
//
// On a schedule it checks all past erasures (audit.go). It shares that work among its replicas with
// AuditRequested, and publishes Resurfaced for data that has come back.
package verifier

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Service returns the verifier, which reads some stores itself.
func Service(builtIn ...func(boot.Env) []runner.Store) boot.Service {
	return boot.Service{Name: "verifier", Tasks: func(env boot.Env) []worker.Task {
		s := service{Env: env, past: &pastErasures{}, refused: env.Refused()}
		for _, open := range builtIn {
			s.stores = append(s.stores, open(env)...)
		}
		for _, name := range env.Config.ConfiguredStores() {
			s.stores = append(s.stores, runner.Apart(name))
		}
		return []worker.Task{
			worker.Passes("verifier-verify", func(ctx context.Context, _ string, events []event.VerificationRequested) []worker.Result {
				return s.verify(ctx, events, false)
			}),
			worker.Singly("verifier-audit", s.auditPart),
			// The first release's key has no mark, and may never be written again.
			worker.Every("mark the receipt key", 24*time.Hour, func(ctx context.Context) error { return env.Roots.Journal.Adopt(ctx, journal.SigningKeyKey) }),
			worker.Every("audit", time.Minute, s.scheduleAudit),
			s.watchSetbacks,
			api.Settle("verifier").Serve(s.settle),
			api.RunAudit.Serve(s.runAudit(false)),
			api.AcceptSetbacks.Serve(s.runAudit(true)),
			api.LastAudit.Serve(s.lastAudit),
			api.Verify.Serve(s.verifyAgain),
			api.GetReceipt.Serve(s.getReceipt),
			api.GetSearched.Serve(s.getSearched),
			api.RotateReceiptKey.Serve(s.rotateReceiptKey),
			api.GetReceiptKey.Serve(s.getReceiptKey),
		}
	}}
}

type service struct {
	boot.Env
	stores  []runner.Store
	past    *pastErasures
	refused *refused.Store
}

// verify checks a batch of requests in one pass over the stores, and a second for those that need a deep one.
// A large one is checked beside the batches, unless the events are themselves aside.
func (s service) verify(ctx context.Context, events []event.VerificationRequested, aside bool) []worker.Result {
	erasures, at, results := runner.Gather(len(events), func(i int) (*runner.Erasure, error) {
		return runner.LoadToFinish(ctx, s.Env, events[i].Request, ledger.Request.AwaitsVerdict)
	})
	for _, deep := range []bool{false, true} {
		b, its := &runner.Batch{Purpose: runner.Due, Deep: deep}, []int{}
		for n, e := range erasures {
			if i := at[n]; !aside && s.large(e.Plan) {
				results[i] = worker.Aside(func(ctx context.Context) worker.Result { return s.verify(ctx, events[i:i+1], true)[0] })
			} else if e.Request.Recheck.Deep == deep {
				b.Erasures, its = append(b.Erasures, e), append(its, at[n])
			}
		}
		reports, failures := s.check(ctx, b)
		worker.SideBySide(len(its), func(n int) {
			e, result := b.Erasures[n], &results[its[n]]
			if result.Err = failures[n]; result.Err == nil {
				result.Events = []event.Event{event.Verified{Scope: events[its[n]].Scope, Findings: len(reports[n].Findings), Recheck: e.Request.Recheck.N}}
				result.Err = s.conclude(ctx, e, reports[n])
			}
		})
	}
	return results
}

func (s service) large(plan journal.Plan) bool {
	for _, r := range plan.Removals {
		if r.Datoms > s.Config.Excisor.BatchDatoms {
			return true
		}
	}
	return false
}

// verifyAgain checks one request on demand. It records nothing.
func (s service) verifyAgain(ctx context.Context, in api.Verification) (journal.Report, error) {
	var state ledger.State
	e, err := runner.Load(ctx, s.Env, in.Request, func(r ledger.Request) bool {
		state = r.State
		return state.Authorised() || state == ledger.NotFound
	})
	if err != nil {
		return journal.Report{}, err
	} else if e == nil {
		return journal.Report{}, rpc.Errorf(rpc.Conflict, "request %s is %s: it has erased nothing, so there is nothing to verify", in.Request, state)
	}
	return s.lookAgain(ctx, *e, in.Deep)
}
