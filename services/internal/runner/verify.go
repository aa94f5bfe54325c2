package runner

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/streams"
)

// MaxFindings bounds a report. One finding already fails it, unless an operator has accepted that one.
const MaxFindings = 1000

// Apart returns a configured store as the verifier has it: verified by a process of its own.
func Apart(name string) Store { return Store{Name: name, configured: true} }

// Label is what reports call a store, or a part of it.
func (s Store) Label(part string) string {
	if s.configured {
		return strings.TrimSpace("store/" + s.Name + " " + part)
	}
	return cmp.Or(part, string(ledger.StoreStage(s.Name)))
}

// Outcome returns what a store saw, as the journal keeps it.
func (s Store) Outcome(remains store.Remains) journal.Outcome {
	o := journal.Outcome{Assurance: s.Assurance, NotCovered: remains.Skipped, Stays: remains.Stays}
	for _, read := range remains.Read {
		o.Checked = append(o.Checked, journal.Checked{Store: s.Label(read.Part), Places: read.Places, Decoded: read.Decoded})
	}
	failing := 0
	for _, f := range remains.Findings {
		finding := journal.Finding{Store: s.Label(f.Part), Place: f.Place, Detail: f.Detail, Unread: f.Unread, Locked: f.Locked, Until: f.Until, Kept: f.Kept}
		if !finding.Excusable() {
			failing++
		}
		// One is left out only behind others that no exception can excuse.
		if failing <= MaxFindings {
			o.Findings = append(o.Findings, finding)
		}
	}
	for _, left := range remains.Lingering {
		o.Lingering = append(o.Lingering, journal.Lingering{Store: s.Name, What: left.What, Until: left.Until})
	}
	return o
}

// Look returns what is left of each of a batch's erasures in a store, or why that is not known.
func (s Store) Look(ctx context.Context, env boot.Env, b *Batch) ([]journal.Outcome, []error) {
	if s.Verifier == nil {
		return s.lookApart(ctx, env, b)
	}
	outcomes, failures := make([]journal.Outcome, len(b.Erasures)), make([]error, len(b.Erasures))
	for i, a := range call(ctx, env, s, b, s.Verify) {
		doubt := func(detail string, unread bool) {
			a.result.Findings = slices.Insert(a.result.Findings, 0, store.Finding{Place: s.Name, Detail: detail, Unread: unread})
		}
		if a.hold != "" {
			doubt(heldBy(a.hold), false)
		}
		erasing := b.Erasures[i].Request.State == ledger.Erasing
		if skipped := a.result.Skipped; skipped != "" && erasing {
			doubt("it was not searched: "+skipped, true)
		} else if a.newer && !erasing {
			a.result.Skipped = cmp.Or(skipped, "records that are not the planned ones have the person's identifiers, and nothing shows that they are older: they may be a returning customer's, and stay")
		}
		outcomes[i], failures[i] = s.Outcome(a.result), s.blame(a.err, a.result.Err)
		if outcomes[i].Late, outcomes[i].Newer = a.Late, a.newer && erasing; a.late {
			outcomes[i].Late = []journal.Finding{journal.LateIn(s.Label(""), s.Name)}
		}
	}
	return outcomes, failures
}

// looking asks a store's verifying process about some requests, off any erasure's path.
type looking struct {
	Requests []string `json:"requests"`
	Purpose  Purpose  `json:"purpose"`
	Deep     bool     `json:"deep"`
}

func lookOf(name string) rpc.Method[looking, []journal.Outcome] {
	return rpc.Method[looking, []journal.Outcome](streams.VerifyingService(name) + ".look")
}

// lookApart reads what the store's own process has journalled for the chain. For any other purpose it asks that process.
func (s Store) lookApart(ctx context.Context, env boot.Env, b *Batch) (outcomes []journal.Outcome, failures []error) {
	if b.Purpose == Due {
		outcomes, failures = make([]journal.Outcome, len(b.Erasures)), make([]error, len(b.Erasures))
		worker.SideBySide(len(outcomes), func(i int) {
			r := b.Erasures[i].Request
			if !slices.Contains(r.Stores, s.Name) { // an audit has found something, and the store is newer than the plan
				seen, failed := s.lookApart(ctx, env, &Batch{Purpose: Asked, Deep: b.Deep, Erasures: b.Erasures[i : i+1]})
				outcomes[i], failures[i] = seen[0], failed[0]
			} else if outcomes[i], failures[i] = env.Journal.Outcome(ctx, r.ID, s.Name, r.Check); errors.Is(failures[i], blob.ErrNotFound) {
				outcomes[i], failures[i] = s.Outcome(store.Remains{Findings: []store.Finding{{Place: s.Name, Detail: "it has not been verified", Unread: true}}}), nil
			}
		})
		return outcomes, failures
	}
	for some := range slices.Chunk(b.Erasures, 10_000) { // their ids fit one message
		in := looking{Purpose: b.Purpose, Deep: b.Deep}
		for _, e := range some {
			in.Requests = append(in.Requests, e.Request.ID)
		}
		seen, err := lookOf(s.Name).Call(ctx, env.Bus.Conn, in)
		if len(seen) != len(some) {
			seen, err = make([]journal.Outcome, len(some)), cmp.Or(err, errors.New("the store's answer is cut short"))
		}
		for _, o := range seen {
			if outcomes, failures = append(outcomes, o), append(failures, err); o.Failure != "" {
				failures[len(failures)-1] = errors.New(o.Failure)
			}
		}
	}
	return outcomes, failures
}

// verifying is the service that verifies one configured store.
type verifying struct {
	boot.Env
	store Store
}

func (v verifying) tasks() []worker.Task {
	return []worker.Task{worker.Passes(v.Service+"-verify", v.verify), lookOf(v.store.Name).Serve(v.look)}
}

// verify journals what is left of each request, and only then says so.
func (v verifying) verify(ctx context.Context, name string, events []event.StoreVerificationRequested) []worker.Result {
	erasures, at, results := Gather(len(events), func(i int) (*Erasure, error) {
		return LoadToFinish(ctx, v.Env, events[i].Request, func(r ledger.Request) bool { return r.Working() && slices.Contains(r.Unverified, name) })
	})
	deep := slices.ContainsFunc(erasures, func(e Erasure) bool { return e.Request.Recheck.Deep })
	outcomes, failures := v.store.Look(ctx, v.Env, &Batch{Purpose: Due, Deep: deep, Erasures: erasures})
	worker.SideBySide(len(erasures), func(n int) {
		r, scope := erasures[n].Request, events[at[n]].Scope
		switch err := failures[n]; {
		case errors.Is(err, store.ErrLater):
			results[at[n]] = worker.Then(event.StorePostponed{Scope: scope, Until: v.Now().UTC()})
		case err != nil:
			results[at[n]].Err = err
		default:
			results[at[n]] = worker.Then(event.StoreVerified{Scope: scope, Check: r.Check})
			results[at[n]].Err = v.Journal.RecordOutcome(ctx, r.ID, name, r.Check, outcomes[n])
		}
	})
	return results
}

func (v verifying) look(ctx context.Context, in looking) ([]journal.Outcome, error) {
	erasures, _, results := Gather(len(in.Requests), func(i int) (*Erasure, error) {
		return Load(ctx, v.Env, in.Requests[i], func(ledger.Request) bool { return true })
	})
	for _, result := range results {
		if result.Err != nil {
			return nil, result.Err
		}
	}
	outcomes, failures := v.store.Look(ctx, v.Env, &Batch{Purpose: max(in.Purpose, Asked), Deep: in.Deep, Erasures: erasures})
	for i, err := range failures {
		if err != nil {
			outcomes[i].Failure = err.Error()
		}
	}
	return outcomes, nil
}
