package excisor

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// job is one request's work on one database.
type job struct {
	request string
	person  bool
	// basis is the plan's, and steps the refs that are noted if they were written after it.
	basis int64
	steps resolve.Steps
	// mirrors means that the job follows a direct excision, and sends none of its own.
	mirrors bool
	// journal.Removal is everything planned or sent so far, in the names of schema.
	journal.Removal
	schema  datom.Schema
	todo    []datom.Excision // what the next pass excises
	targets []target         // what those match
	sent    map[string]bool  // what the source has recorded, by journal.Name
	// interrupted is the last t that an earlier, unfinished try transacted.
	interrupted int64
	// unsure is the last t that any try transacted, until this one knows that it took effect.
	unsure int64
	// A large job runs aside. While it has a watch, finished holds the cuts that are not yet in its Removal.
	large    bool
	watch    *watch
	finished []datom.Cut
	err      error
}

// load works out where a request stands. The ledger alone authorises, and the
// source's permanent records say what an earlier try has already sent.
func (s *service) load(ctx context.Context, shard *resolve.Shard, j *job) error {
	request, err := runner.Request(ctx, s.Env, j.request)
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
	if !j.large && plan.Removals[shard.Name].Datoms > s.Config.Excisor.BatchDatoms {
		return errLarge
	}
	if j.person = request.AdHoc == nil; j.person && !plan.Narrow {
		j.basis, j.steps = plan.Basis[shard.Name], resolve.StepsOf(shard.Catalog(&s.Config.Catalog))
	}
	j.schema = shard.Schema
	if j.Removal, err = s.sentSoFar(ctx, shard, request.ID, plan.Basis[shard.Name]); err != nil {
		return err
	}
	records, err := shard.Source.Excisions(ctx, request.ID)
	if err != nil {
		return fmt.Errorf("read the records of excisions: %w", err)
	}
	byT := map[int64][]datom.Excision{}
	for _, r := range records {
		j.sent[journal.Name(r.Excision)], byT[r.T] = true, append(byT[r.T], r.Excision)
		if j.Done && len(j.Kept) == 0 {
			j.unsure = r.T
		}
	}
	j.mirrors = request.Direct() && j.Epoch == plan.Removals[shard.Name].Epoch
	if j.Done && len(j.sent) == 0 && j.Epoch == 0 && !j.mirrors {
		// Its ids may since have been given to other people.
		return worker.Park(errors.New("the source has lost the record of this excision, so it was put back to an earlier state: submit a new request"))
	} else if j.Done {
		return nil // a replay must not move the cut-off; run still looks for leftovers
	}
	limit, err := epoch.Limit(ctx, shard.Source, s.Journal, plan, shard.Name)
	if errors.Is(err, epoch.ErrUnknown) {
		return worker.Park(fmt.Errorf("%w: submit a new request", err))
	} else if err != nil {
		return err
	}
	planned, err := shard.Present(ctx, plan.Removals[shard.Name], plan.Basis[shard.Name])
	if err != nil {
		return err
	}
	planned = planned.Through(limit)
	j.Merge(planned)
	// A plan from a history that was left is carried out as leftovers, which are bounded.
	for _, c := range planned.Cuts {
		if !j.wasSent(c.Excision) && !request.Direct() && limit == math.MaxInt64 {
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

// sentSoFar returns what the journal has of a request's work, in the present names. An
// earlier release's record first gets its ids, so that what is merged into it can be told apart.
func (s *service) sentSoFar(ctx context.Context, shard *resolve.Shard, request string, basis int64) (journal.Removal, error) {
	r, err := s.Journal.Removal(ctx, request, shard.Name)
	if err != nil || len(r.Unidentified()) == 0 {
		return r.In(shard.Schema), err
	}
	schema, err := naming.WithPast(ctx, shard.Source, shard.Schema)
	if err != nil {
		return r, err
	}
	return r.Identified(schema, basis).In(schema), s.Journal.Identify(ctx, request, shard.Name, schema, basis)
}

func (j *job) wasSent(x datom.Excision) bool { return j.sent[journal.Name(x)] }

// note remembers what excisions transacted at t remove. Until the indexing job
// runs, the source still shows the components gained since the plan was made.
func (j *job) note(ctx context.Context, shard *resolve.Shard, excisions []datom.Excision, t int64) error {
	found, err := j.survey(ctx, shard, excisions, t)
	j.Merge(found.Removal)
	return err
}

// gather moves the finished cuts into the job's Removal.
func (j *job) gather() {
	if len(j.finished) > 0 {
		j.Merge(journal.Removal{Cuts: j.finished})
		j.finished = nil
	}
}

func (s *service) save(ctx context.Context, database string, j *job) (err error) {
	j.gather()
	j.Removal, err = s.Journal.RecordRemoval(ctx, j.request, database, j.Identified(j.schema, math.MaxInt64))
	j.Removal = j.In(j.schema)
	return err
}

// saveGains journals the attributes that entities have gained since the plan, before
// they are excised. The source may index at any moment after that, and the verifier
// could then not tell that one of them is an attribute that it cannot excise,
// nor find an entity that only referred to the person.
func (s *service) saveGains(ctx context.Context, database string, j *job, found journal.Removal) error {
	gains := journal.Removal{Epoch: j.Epoch, Links: found.Links}
	for entity, attributes := range found.Touched {
		if slices.ContainsFunc(attributes, func(a string) bool { return !slices.Contains(j.Touched[entity], a) }) {
			gains.Touch(entity, attributes...)
		}
	}
	if len(gains.Touched)+len(gains.Links) == 0 {
		return nil
	}
	_, err := s.Journal.RecordRemoval(ctx, j.request, database, gains.Identified(j.schema, math.MaxInt64))
	return err
}

// survey is the function survey, and also notes the refs that were written since the plan, for a further round to
// follow.
func (j *job) survey(ctx context.Context, shard *resolve.Shard, excisions []datom.Excision, t int64) (findings, error) {
	found, err := survey(ctx, shard, excisions, t)
	found.Links = j.steps.Late(found.refs, j.basis)
	return found, err
}

// each does something for every job, side by side, and returns the first failure.
func each(jobs []*job, do func(*job) error) error {
	return worker.All(len(jobs), func(i int) error { return do(jobs[i]) })
}
