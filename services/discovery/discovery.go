// Package discovery finds the transactions in the lake that still hold excised
// datoms. It consumes Excised and publishes Discovered. It writes nothing, so
// run again after the work, it finds nothing.
package discovery

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// maxRanges keeps an event far below the size limit of a message.
const maxRanges = 5000

// Service is discovery.
var Service = boot.Service{Name: "discovery", Tasks: func(env boot.Env) []worker.Task {
	s := service{env}
	large := func(e event.Excised) bool { return e.Datoms > env.Config.Excisor.BatchDatoms }
	return []worker.Task{worker.Passes("discovery-find", worker.Apart(large, s.find))}
}}

type service struct{ boot.Env }

// affected is what the segments hold of one request.
type affected struct {
	ts     map[int64]bool
	whole  []event.Range // segments that cannot be read
	datoms int
}

// find looks for a batch of excisions in one pass over a database's indexes.
func (s service) find(ctx context.Context, database string, events []event.Excised) []worker.Result {
	removals, results := boot.Removals(ctx, s.Databases(), s.Journal, events)
	log, err := s.Lake.Log(database).Manifest(ctx)
	if err != nil {
		return worker.Fail(results, err)
	}
	ready := false
	for i, removal := range removals {
		if removal.T() > log.T() {
			// The extractor may still write datoms that it read before the excision.
			removals[i], results[i].Err = journal.Removal{}, s.behind(ctx, events[i].Scope)
		}
		ready = ready || results[i].Err == nil
	}
	if !ready {
		return results
	}

	found := make([]affected, len(events))
	for i := range found {
		found[i].ts = map[int64]bool{}
	}
	filter := naming.Filter(log.Names, removals...)
	files, err := s.Lake.Candidates(ctx, log.Files(), filter)
	if err != nil {
		return worker.Fail(results, err)
	}
	segments := log.Segments
	for file, datoms := range s.Lake.SearchAll(ctx, files, lake.Select(filter)) {
		segments = segments[slices.IndexFunc(segments, func(seg lake.Segment) bool { return seg.Key == file.Key }):]
		if err := s.note(ctx, database, segments[0], datoms, filter, found); err != nil {
			return worker.Fail(results, err)
		}
	}
	for i, f := range found {
		ts := ranges(slices.Sorted(maps.Keys(f.ts)), maxRanges)
		results[i].Events = []event.Event{event.Discovered{Scope: events[i].Scope, Ts: append(ts, f.whole...), Datoms: f.datoms}}
	}
	return results
}

// behind waits for the extractor, unless that has given up on this very try.
func (s service) behind(ctx context.Context, scope event.Scope) error {
	const reason = "the extractor has not reached the excision"
	request, err := s.Ledger.Get(ctx, scope.Request)
	if err != nil {
		return err
	}
	if !request.Working() || slices.ContainsFunc(request.Stalls, func(stall ledger.Stall) bool {
		return stall.Service == "extractor" && !stall.Retrying && stall.Database == scope.Database && stall.Step == request.Step
	}) {
		return worker.Park(errors.New(reason))
	}
	return worker.Wait(reason)
}

// note adds what one segment holds to what was found.
func (s service) note(ctx context.Context, database string, seg lake.Segment, datoms iter.Seq2[datom.Datom, error], filter journal.Filter, found []affected) error {
	for d, err := range datoms {
		if errors.Is(err, blob.ErrNotFound) {
			log, err := s.Lake.Log(database).Manifest(ctx)
			if err != nil {
				return err
			}
			if !slices.ContainsFunc(log.Segments, func(now lake.Segment) bool { return now.Key == seg.Key }) {
				return worker.Wait("a segment was replaced meanwhile")
			}
		}
		if lake.Damaged(err) {
			// It may hold anything, and re-extraction replaces it from the source.
			s.Log.Warn().Err(err).Msg("a segment is damaged, so all of its Ts are named")
			for i := range found {
				found[i].whole = append(found[i].whole, event.Range{First: seg.InitialT, Last: seg.LastT})
			}
			return nil
		} else if err != nil {
			return err
		}
		for _, i := range filter.Owners(d) {
			found[i].ts[d.T] = true
			found[i].datoms++
		}
	}
	return nil
}

// ranges covers sorted Ts with at most limit ranges. Naming too many Ts costs
// only time, since re-extraction copies the source.
func ranges(ts []int64, limit int) []event.Range {
	covering := []event.Range{}
	for chunk := range slices.Chunk(ts, max(1, (len(ts)+limit-1)/limit)) {
		covering = append(covering, event.Range{First: chunk[0], Last: chunk[len(chunk)-1]})
	}
	return covering
}
