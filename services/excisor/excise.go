package excisor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/resolve"
	"github.com/expunge-fleet/expunge/services/internal/worker"
)

// maxPasses bounds how often a batch goes back for what a pass left.
const maxPasses = 4

// job is one request's work on one database.
type job struct {
	request string
	person  bool
	// journal.Removal is everything planned or sent so far.
	journal.Removal
	todo []datom.Excision // what the next pass excises
	sent map[string]bool  // what the source has recorded, by journal.Name
	// interrupted is the last t that an earlier, unfinished try transacted.
	interrupted int64
	err         error
}

// excise carries out the authorised plans of a batch of requests on one
// database. They share transactions and indexing jobs.
func (s *service) excise(ctx context.Context, database string, events []event.Authorised) []worker.Result {
	results := make([]worker.Result, len(events))
	shard, err := s.shard(ctx, database)
	if err != nil {
		return worker.Fail(results, err)
	}
	jobs := map[string]*job{}
	var batch []*job
	for _, e := range events {
		if jobs[e.Request] == nil {
			j := &job{request: e.Request, sent: map[string]bool{}}
			if jobs[e.Request], j.err = j, s.load(ctx, shard, j); j.err == nil {
				batch = append(batch, j)
			}
		}
	}
	err = s.run(ctx, shard, batch)
	for i, e := range events {
		j := jobs[e.Request]
		if j.err == nil && err == nil {
			j.Done = true
			j.err = s.save(ctx, database, j)
		}
		results[i] = worker.Result{Events: []event.Event{event.Excised{Scope: e.Scope, T: j.T(), Datoms: j.Datoms}}, Err: j.err}
	}
	return worker.Fail(results, err)
}

// load works out where a request stands. The ledger alone authorises, and the
// source's permanent records say what an earlier try has already sent.
func (s *service) load(ctx context.Context, shard *resolve.Shard, j *job) error {
	request, err := s.request(ctx, j.request)
	if err != nil {
		return err
	}
	if !request.State.Authorised() || !slices.Contains(request.Databases, shard.Name) {
		return worker.Park(errors.New("the ledger has not authorised this excision"))
	}
	plan, err := s.Journal.Plan(ctx, request.ID, request.Planned)
	if err != nil {
		return err
	}
	j.person = request.AdHoc == nil
	if j.Removal, err = s.Journal.Removal(ctx, request.ID, shard.Name); err != nil {
		return err
	}
	records, err := shard.Source.Excisions(ctx, request.ID)
	if err != nil {
		return fmt.Errorf("read the records of excisions: %w", err)
	}
	byT := map[int64][]datom.Excision{}
	for _, r := range records {
		j.sent[journal.Name(r.Excision)], byT[r.T] = true, append(byT[r.T], r.Excision)
	}
	if j.Done && len(j.sent) == 0 {
		// Its ids may since have been given to other people.
		return worker.Park(errors.New("the source has lost the record of this excision, so it was put back to an earlier state: submit a new request"))
	} else if j.Done {
		return nil // a replay must not move the cut-off; run still looks for leftovers
	}
	planned := plan.Removals[shard.Name]
	j.Merge(planned)
	for _, c := range planned.Cuts {
		if !j.wasSent(c.Excision) {
			j.todo = append(j.todo, c.Excision)
		}
	}
	for t, excisions := range byT {
		j.interrupted = max(j.interrupted, t)
		if err := j.note(ctx, shard, excisions, t); err != nil {
			return err
		}
	}
	return nil
}

func (j *job) wasSent(x datom.Excision) bool { return j.sent[journal.Name(x)] }

// note remembers what excisions transacted at t remove. Until the indexing job
// runs, the source still shows the components gained since the plan was made.
func (j *job) note(ctx context.Context, shard *resolve.Shard, excisions []datom.Excision, t int64) error {
	found, err := survey(ctx, shard, excisions, t)
	j.Merge(found.Removal)
	return err
}

func (s *service) save(ctx context.Context, database string, j *job) (err error) {
	j.Removal, err = s.Journal.RecordRemoval(ctx, j.request, database, j.Removal)
	return err
}

// run excises until the source holds nothing that the jobs' cuts match.
func (s *service) run(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
	if err := s.resume(ctx, shard, jobs); err != nil {
		return err
	}
	for pass := 0; len(jobs) > 0; pass++ {
		if err := s.send(ctx, shard, jobs); err != nil {
			return err
		}
		var unfinished []*job
		for _, j := range jobs {
			var err error
			if j.todo, err = j.leftovers(ctx, shard); err != nil {
				return err
			}
			if pass == maxPasses && len(j.todo) > 0 || slices.ContainsFunc(j.todo, j.wasSent) {
				j.err = worker.Park(errors.New("the source has recorded the excision, but still holds the data"))
			} else if len(j.todo) > 0 {
				unfinished = append(unfinished, j)
			}
		}
		jobs = unfinished
	}
	return nil
}

// resume finishes what an interrupted try had transacted.
func (s *service) resume(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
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
	return s.index(ctx, shard.Source, t)
}

// send transacts every job's todo, at most BatchDatoms at a time.
func (s *service) send(ctx context.Context, shard *resolve.Shard, jobs []*job) error {
	limit, size := s.Config.Excisor.BatchDatoms, 0
	batch := map[*job][]datom.Excision{}
	for _, j := range jobs {
		info, err := shard.Source.Info(ctx)
		if err != nil {
			return err
		}
		found, err := survey(ctx, shard, j.todo, info.BasisT)
		if err != nil {
			return err
		}
		j.Datoms = max(j.Datoms, found.Datoms)
		for _, t := range found.targets {
			for _, step := range t.steps(limit) {
				if size > 0 && size+step.datoms > limit {
					if err := s.transact(ctx, shard, jobs, batch); err != nil {
						return err
					}
					clear(batch)
					size = 0
				}
				batch[j], size = append(batch[j], step.Excision), size+max(step.datoms, 1)
			}
		}
	}
	return s.transact(ctx, shard, jobs, batch)
}

// transact sends one transaction and runs one indexing job. In between it
// journals what the job is about to remove, which the source then forgets.
func (s *service) transact(ctx context.Context, shard *resolve.Shard, jobs []*job, batch map[*job][]datom.Excision) error {
	var records []source.Record
	for _, j := range jobs {
		for _, x := range batch[j] {
			records = append(records, source.Record{Excision: x, Request: j.request})
		}
	}
	if len(records) == 0 {
		return nil
	}
	t, err := shard.Source.Excise(ctx, records)
	if err != nil {
		return fmt.Errorf("transact the excisions: %w", err)
	}
	for j, excisions := range batch {
		for _, x := range excisions {
			j.sent[journal.Name(x)] = true
		}
		if err := j.note(ctx, shard, excisions, t); err != nil {
			return err
		}
		if err := s.save(ctx, shard.Name, j); err != nil {
			return err
		}
	}
	return s.index(ctx, shard.Source, t)
}
