package excisor

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// maxPasses bounds how often a batch goes back for what a pass left.
const maxPasses = 4

// excising is the part of the service that writes to the sources.
type excising struct {
	*service
	// indexing is taken from an excision to the end of its indexing job, so that no other
	// job removes what is not yet journalled.
	indexing turns
}

// excise carries out the authorised plans of a batch of requests on one database. They share transactions and
// indexing jobs. A large request runs apart from the batch, in slices, and later batches take their turns between
// those.
func (s *excising) excise(ctx context.Context, database string, events []event.Authorised) []worker.Result {
	results := s.exciseAll(ctx, database, events, false)
	for i, r := range results {
		if errors.Is(r.Err, errLarge) {
			results[i] = worker.Aside(func(ctx context.Context) worker.Result { return s.exciseAll(ctx, database, events[i:i+1], true)[0] })
		}
	}
	return results
}

func (s *excising) exciseAll(ctx context.Context, database string, events []event.Authorised, large bool) []worker.Result {
	results := make([]worker.Result, len(events))
	shard, err := s.shard(ctx, database)
	if err == nil {
		_, err = s.aligned(ctx, database)
	}
	if err != nil {
		return worker.Fail(results, err)
	}
	jobs := map[string]*job{}
	var batch []*job
	for _, e := range events {
		if jobs[e.Request] == nil {
			jobs[e.Request] = &job{request: e.Request, large: large, sent: map[string]bool{}}
			batch = append(batch, jobs[e.Request])
		}
	}
	worker.SideBySide(len(batch), func(i int) { batch[i].err = s.load(ctx, shard, batch[i]) })
	batch = slices.DeleteFunc(batch, func(j *job) bool { return j.err != nil })
	if err = s.run(ctx, shard, batch); err == nil {
		err = shard.Steady(ctx)
	}
	if err == nil {
		err = forgetLookups(ctx, shard, batch)
	}
	if err == nil {
		worker.SideBySide(len(batch), func(i int) {
			batch[i].Done = true
			batch[i].err = s.save(ctx, database, batch[i])
		})
	}
	for i, e := range events {
		j := jobs[e.Request]
		results[i] = worker.Result{Events: []event.Event{event.Excised{Scope: e.Scope, T: j.T(), Datoms: j.Datoms}}, Err: j.err}
	}
	return worker.Fail(results, err)
}

// run excises until the source holds nothing that the jobs' cuts match, or keeps
// what it was asked to remove. The copies then lose what they can, and the
// verifier stalls the request.
func (s *excising) run(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
	if err := s.resume(ctx, shard, jobs); err != nil {
		return err
	}
	for pass := 0; len(jobs) > 0; pass++ {
		if err := s.send(ctx, shard, jobs); err != nil {
			return err
		}
		if err := each(jobs, func(j *job) (err error) { j.todo, err = j.leftovers(ctx, shard); return err }); err != nil {
			return err
		}
		var unfinished []*job
		for _, j := range jobs {
			if len(j.todo) > 0 && j.unsure > 0 {
				if err := s.indexInTurn(ctx, shard, j.unsure); err != nil {
					return err
				}
				j.todo, j.unsure, unfinished = nil, 0, append(unfinished, j)
			} else if j.todo = slices.DeleteFunc(j.todo, j.wasSent); len(j.todo) > 0 && pass < maxPasses && !j.mirrors {
				unfinished = append(unfinished, j)
			}
		}
		jobs = unfinished
	}
	return nil
}

// resume finishes what an interrupted try had transacted.
func (s *excising) resume(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
	var t int64
	for _, j := range jobs {
		if j.interrupted > 0 {
			if err := s.save(ctx, shard.Name, j); err != nil {
				return err
			}
			t = max(t, j.interrupted)
		}
	}
	if t == 0 {
		return nil
	}
	return s.indexInTurn(ctx, shard, t)
}

// send transacts every job's todo, at most BatchDatoms at a time.
func (s *excising) send(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
	limit, size := s.Config.Excisor.BatchDatoms, 0
	batch := map[*job][]step{}
	info, err := shard.Source.Info(ctx)
	if err != nil {
		return err
	}
	err = each(jobs, func(j *job) error {
		found, err := j.survey(ctx, shard, j.todo, info.BasisT)
		if err != nil {
			return err
		}
		j.Datoms, j.targets = max(j.Datoms, found.Datoms), found.targets
		if j.watch = nil; j.large && len(found.Cuts) > 0 {
			j.watch = newWatch(found.Cuts, info.BasisT)
			j.Merge(found.Removal)
			return s.save(ctx, shard.Name, j)
		}
		return s.saveGains(ctx, shard.Name, j, found.Removal)
	})
	if err != nil {
		return err
	}
	for _, j := range jobs {
		for _, t := range j.targets {
			for _, step := range t.steps(limit) {
				if size > 0 && size+step.datoms > limit {
					if err := s.transact(ctx, shard, jobs, batch); err != nil {
						return err
					}
					clear(batch)
					size = 0
				}
				batch[j], size = append(batch[j], step), size+max(step.datoms, 1)
			}
		}
	}
	err = s.transact(ctx, shard, jobs, batch)
	for _, j := range jobs {
		j.gather()
	}
	return err
}

// transact sends one transaction and runs one indexing job. In between it
// journals what the job is about to remove, which the source then forgets.
func (s *excising) transact(ctx context.Context, shard *resolve.Shard, jobs []*job, batch map[*job][]step) error {
	var records []source.Record
	for _, j := range jobs {
		for _, x := range batch[j] {
			records = append(records, source.Record{Excision: byID(shard.Schema, x.Excision), Request: j.request})
		}
	}
	if len(records) == 0 {
		return nil
	}
	return s.indexing.take(ctx, shard.Name, func() error {
		if err := shard.Steady(ctx); err != nil {
			return err
		}
		t, err := shard.Source.Excise(ctx, records)
		if err != nil {
			return fmt.Errorf("transact the excisions: %w", err)
		}
		err = each(slices.Collect(maps.Keys(batch)), func(j *job) error {
			for _, x := range batch[j] {
				j.sent[journal.Name(x.Excision)] = true
			}
			if news, err := j.noteSteps(ctx, shard, batch[j], t); err != nil || !news {
				return err
			}
			return s.save(ctx, shard.Name, j)
		})
		if err != nil {
			return err
		}
		return s.index(ctx, shard.Source, t)
	})
}
