package requests

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// A list's rows are first screened together. Those of which no store has a trace end at once as
// not-found, all in one page of the ledger. The others become requests like any other (queue.go).

// row is one submission of a batch.
type row struct {
	api.BatchRow
	in      api.Submission
	ids     api.Identifiers // normalised
	request ledger.Request  // as it would be recorded
}

func (s *service) submitBatch(ctx context.Context, in api.Batch) (api.Batched, error) {
	if len(in.Requests) == 0 || len(in.Requests) > api.MaxBatch {
		return api.Batched{}, rpc.Errorf(rpc.Invalid, "a batch has from 1 to %d requests", api.MaxBatch)
	}
	select { // one at a time, which leaves the other cores to single requests
	case s.batching <- struct{}{}:
		defer func() { <-s.batching }()
	case <-ctx.Done():
		return api.Batched{}, ctx.Err()
	}
	rows := make([]*row, len(in.Requests))
	for i, submission := range in.Requests {
		rows[i] = &row{in: submission}
	}
	absent, plan, err := s.screen(ctx, s.screenable(rows))
	if err != nil {
		s.Log.Warn().Err(err).Msg("cannot screen a batch, so each of its rows is planned by itself")
	}
	for err = blob.ErrConflict; errors.Is(err, blob.ErrConflict); {
		err = s.endUnknown(ctx, absent, plan)
	}
	if err != nil { // its page may have been written, so no row may be recorded in another way
		return api.Batched{}, err
	}
	rest := slices.DeleteFunc(slices.Clone(rows), func(x *row) bool { return x.Request != nil })
	for some := range slices.Chunk(rest, listWindow) {
		if err := s.acceptRows(ctx, some); err != nil {
			return api.Batched{}, err
		}
	}
	out := api.Batched{}
	for _, x := range rows {
		out.Rows = append(out.Rows, x.BatchRow)
	}
	return out, nil
}

// planPatience is how long a batch waits for the plans of the rows before it.
const planPatience = 5 * time.Second

// acceptRows accepts some rows, once most of the earlier ones are planned.
func (s *service) acceptRows(ctx context.Context, rows []*row) error {
	for began := time.Now(); time.Since(began) < planPatience; time.Sleep(50 * time.Millisecond) {
		planning, err := s.index.where(ctx, func(e entry) bool { return e.listed && e.state.Undecided() && e.planned < e.round && !e.delayed })
		if err != nil {
			return err
		} else if len(planning) <= listWindow/4 {
			break
		}
	}
	room, queued, err := s.listRoom(ctx)
	if err != nil {
		return err
	}
	return worker.All(len(rows), func(i int) error {
		submitted, err := s.submit(ctx, api.Arrival{Submission: rows[i].in, Origin: originAPI, Listed: true, Queued: i >= room || len(queued) > 0})
		if kind := rpc.KindOf(err); kind == rpc.Invalid || kind == rpc.Conflict {
			rows[i].Refused = err.Error()
			return nil
		} else if err == nil {
			rows[i].Request, rows[i].Created = &submitted.Request, submitted.Created
		}
		return err
	})
}

// screenable returns the rows that are sound, ask for a whole erasure, and name no placeholder.
// A row that is owed an answer, or that waits for a check of identity, cannot end as it comes.
func (s *service) screenable(rows []*row) (sound []*row) {
	c, seen := &s.Config.Catalog, map[string]bool{}
	for _, x := range rows {
		in, err := s.normalize(x.in)
		if action, _ := c.Action(in.Action); err != nil || !action.Full || in.ConfirmTo != "" {
			continue
		}
		x.ids, err = in.Identifiers.Normalize(c)
		if err != nil || slices.ContainsFunc(x.ids.List(), func(id person.Identifier) bool { return c.Identifiers[id.Kind].IsPlaceholder(id.Value) }) {
			continue
		}
		if x.request = s.newRequest(api.Arrival{Submission: in, Origin: originAPI, Listed: true}); !seen[x.request.ID] && !x.request.NeedsIdentity {
			x.request.Fingerprint = s.fingerprint(in.Action, x.request.Hashes)
			seen[x.request.ID], sound = true, append(sound, x)
		}
	}
	return sound
}

// screen returns the rows that match nobody, and the plan that says where they were looked for.
func (s *service) screen(ctx context.Context, rows []*row) ([]*row, journal.Plan, error) {
	plan := journal.Plan{Made: s.Now(), Rules: spelling.Version, Catalog: s.Config.Fingerprint(), Stores: map[string]journal.Holding{}}
	keep := func(identifiers func(*row) api.Identifiers, look func([]api.Identifiers) ([]bool, error)) error {
		var people []api.Identifiers
		for _, x := range rows {
			people = append(people, identifiers(x))
		}
		absent, err := look(people)
		n := -1
		rows = slices.DeleteFunc(rows, func(*row) bool { n++; return err != nil || !absent[n] })
		return err
	}
	err := keep(func(x *row) api.Identifiers { return x.ids }, func(people []api.Identifiers) (absent []bool, err error) {
		absent, plan.Basis, err = s.sources.Screen(ctx, people)
		return absent, err
	})
	if len(rows) > 0 {
		err = keep(func(x *row) api.Identifiers { return x.in.Identifiers }, func(people []api.Identifiers) ([]bool, error) { return runner.Screen(ctx, s.Env, people) })
	}
	for _, name := range s.Config.StoreNames() {
		plan.Stores[name] = journal.Holding{}
	}
	for _, x := range rows {
		x.MatchesNobody = true
	}
	return rows, plan, err
}

// endUnknown records as not-found those of some rows whose keys are new, and whom no erasure has concerned, and gives them their Request.
// It reads the ledger after the stores: whatever was missing from them by then is on record now.
func (s *service) endUnknown(ctx context.Context, rows []*row, plan journal.Plan) error {
	var ids, all []string
	hashes := map[*row][]string{}
	for _, x := range rows {
		hashes[x] = x.in.Identifiers.AllHashes(&s.Config.Catalog, s.Keys)
		ids, all = append(ids, x.request.ID), append(all, hashes[x]...)
	}
	err := s.index.look(ctx, func() {
		rows = slices.DeleteFunc(slices.Clone(rows), func(x *row) bool { return s.index.knows(x.request.ID, hashes[x]) })
	})
	if err != nil {
		return err
	}
	pages, err := s.Ledger.Pages(ctx)
	if err != nil {
		return err
	}
	known, err := pages.StatesOf(ctx, ids)
	erased, failure := pages.Erased(ctx, all)
	rows = slices.DeleteFunc(rows, func(x *row) bool {
		return known[x.request.ID] != "" || slices.ContainsFunc(hashes[x], func(hash string) bool { return erased[hash] })
	})
	if err = errors.Join(err, failure); err != nil || len(rows) == 0 {
		return err
	}
	screening, now := uuid.NewString(), s.Now().UTC()
	if _, err := s.Journal.RecordPlan(ctx, screening, 1, plan); err != nil {
		return err
	}
	ended := make([]ledger.Request, len(rows))
	for i, x := range rows {
		r := &ended[i]
		*r = x.request
		r.Revision, r.Received, r.Updated, r.Screening, r.Round, r.Planned = 1, now, now, screening, 1, 1
		r.Stages, r.Planning.Catalog = []ledger.Stage{{Name: ledger.Plan, Done: now}}, plan.Catalog
		s.log(ctx, r, "submitted", "through "+r.Origin)
		s.log(rpc.WithActor(ctx, ""), r, "planned", "screened with its list: no store has a trace")
		s.close(rpc.WithActor(ctx, ""), r, ledger.NotFound, "")
		r.Outbox = ledger.Outbox{Flushed: 1, Told: len(r.Trail), ToldState: r.State} // the page has the outbox
	}
	if err := pages.Add(ctx, ended); err != nil {
		return err
	}
	for i, x := range rows {
		view, err := s.view(ctx, ended[i])
		if err != nil {
			return err
		}
		x.Request, x.Created = &view, true
	}
	if err := s.announceScreened(ctx); err != nil {
		s.Log.Warn().Err(err).Msg("cannot announce the screened requests, and will try again")
	}
	return nil
}

// announceScreened does for each page of screened requests what flush does for one request.
func (s *service) announceScreened(ctx context.Context) error {
	s.announcing.Lock()
	defer s.announcing.Unlock()
	return s.Ledger.Tell(ctx, func(ended []ledger.Request) error {
		var entries []audit.Entry
		var events []bus.Identified
		for _, r := range ended {
			entries = append(entries, r.Trail...)
			ended := event.StateChanged{Scope: event.Scope{Request: r.ID}, State: string(r.State), Version: r.Revision}
			events = append(events, bus.Identified{ID: r.ID + ".screened", Event: ended})
		}
		if err := s.Audit.Append(ctx, entries...); err != nil {
			return err
		}
		return s.PublishAll(ctx, events)
	})
}
