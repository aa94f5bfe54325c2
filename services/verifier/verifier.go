// Package verifier looks for what is left of an erasure. It reads every store
// itself, and takes no service's word for anything but the plan.
//
// It consumes VerificationRequested, records its report in the journal, with a
// signed receipt if that is clean, and only then publishes Verified.
package verifier

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/resolve"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// Service is the verifier.
var Service = boot.Service{Name: "verifier", Tasks: func(env boot.Env) []worker.Task {
	s := service{env}
	return []worker.Task{
		worker.Batches("verifier-verify", s.verify),
		api.Verify.Serve(s.verifyAgain),
		api.GetReceipt.Serve(s.getReceipt),
		api.GetReceiptKey.Serve(s.getReceiptKey),
	}
}}

type service struct{ boot.Env }

// verify checks a batch of requests in one pass over the stores.
func (s service) verify(ctx context.Context, _ string, events []event.VerificationRequested) []worker.Result {
	results := make([]worker.Result, len(events))
	run := s.newRun(false)
	cases := make([]*inquiry, len(events))
	for i, e := range events {
		request, err := s.Ledger.Get(ctx, e.Request)
		if errors.Is(err, blob.ErrNotFound) {
			err = worker.Park(errors.New("the ledger has no such request"))
		}
		if err == nil && request.State == ledger.Erasing {
			cases[i], err = run.add(ctx, request)
		}
		results[i].Err = err
	}
	if err := run.check(ctx); err != nil {
		return worker.Fail(results, err)
	}
	for i, c := range cases {
		if c == nil {
			continue
		}
		if results[i].Err = c.err; c.err == nil {
			report := c.report(s.Now(), false)
			results[i] = worker.Result{
				Events: []event.Event{event.Verified{Scope: events[i].Scope, Findings: len(report.Findings)}},
				Err:    s.conclude(ctx, c.request, report),
			}
		}
	}
	return results
}

// verifyAgain checks one request on demand. It records nothing.
func (s service) verifyAgain(ctx context.Context, in api.Verification) (journal.Report, error) {
	request, err := s.Ledger.Get(ctx, in.Request)
	if err != nil {
		return journal.Report{}, err
	}
	if !request.State.Authorised() && request.State != ledger.NotFound {
		return journal.Report{}, rpc.Errorf(rpc.Conflict, "request %s is %s: it has erased nothing, so there is nothing to verify", request.ID, request.State)
	}
	run := s.newRun(in.Deep)
	c, err := run.add(ctx, request)
	if err == nil {
		err = errors.Join(run.check(ctx), c.err)
	}
	if err != nil {
		return journal.Report{}, err
	}
	return c.report(s.Now(), in.Deep), nil
}

// run is one pass over the stores, for one or more requests.
type run struct {
	service
	deep   bool
	cases  []*inquiry
	shards map[string]*resolve.Shard
}

func (s service) newRun(deep bool) *run {
	return &run{service: s, deep: deep, shards: map[string]*resolve.Shard{}}
}

// add takes on a request. What must be gone is all that was planned, and all
// that was sent besides.
func (r *run) add(ctx context.Context, request ledger.Request) (*inquiry, error) {
	plan, err := r.Journal.Plan(ctx, request.ID, request.Planned)
	if err != nil {
		return nil, err
	}
	c := newInquiry(request, plan)
	for database, planned := range plan.Removals {
		removal, err := r.Journal.Removal(ctx, request.ID, database)
		if err != nil {
			return nil, err
		}
		if !removal.Done {
			c.note(sourceStore, database, "its excision has not finished")
		}
		removal.Merge(planned)
		c.removals[database] = removal
	}
	r.cases = append(r.cases, c)
	return c, nil
}

func (r *run) check(ctx context.Context) error {
	databases := map[string]bool{}
	for _, c := range r.cases {
		rpc.Progress(ctx, "resolving the person again")
		c.err = r.resolveAgain(ctx, c)
		for database := range c.removals {
			databases[database] = true
		}
	}
	for _, database := range r.Config.Catalog.Instances() {
		if !r.deep && !databases[database] {
			continue
		}
		delete(databases, database)
		scope := r.scope(database)
		// One database that is down fails only the requests that concern it.
		if err := r.checkDatabase(ctx, scope); err != nil {
			for _, c := range scope.cases {
				c.err = errors.Join(c.err, err)
			}
		}
	}
	for database := range databases {
		for _, c := range r.scope(database).cases {
			c.note(sourceStore, database, "it is no longer configured, so it cannot be checked")
		}
	}
	if r.deep {
		return errors.Join(r.checkStrays(ctx), r.checkAllDatasets(ctx))
	}
	return nil
}

func (r *run) checkDatabase(ctx context.Context, sc *scope) error {
	checks := []func(context.Context, *scope) error{r.checkSource, r.checkLake}
	if !r.deep {
		checks = append(checks, r.checkDatasets)
	}
	for _, check := range checks {
		if err := check(ctx, sc); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) shard(ctx context.Context, database string) (shard *resolve.Shard, err error) {
	if shard = r.shards[database]; shard == nil {
		shard, err = resolve.OpenShard(ctx, database, r.Sources[database])
		r.shards[database] = shard
	}
	return shard, err
}
