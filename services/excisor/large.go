package excisor

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// errLarge means that a request takes more than one indexing job.
var errLarge = errors.New("the request is too large for a batch")

// watch keeps the survey of a large job true from the log, so that a slice need not read the whole person again.
type watch struct {
	through int64
	reach   *datom.Filter // whatever is on the surveyed entities, or refers to them
	since   []datom.Datom // what of that was written after the survey, without the values
}

func newWatch(cuts []datom.Cut, t int64) *watch {
	var whole []datom.Cut
	for _, c := range cuts {
		if c.Attribute == "" {
			whole = append(whole, datom.Cut{Excision: datom.Excision{Entity: c.Entity}, T: math.MaxInt64, Components: c.Components})
		}
	}
	return &watch{through: t, reach: datom.NewFilter(whole...)}
}

// follow reads the log up to t. It is false if an entity may have gained a component, which only a survey can follow.
func (w *watch) follow(ctx context.Context, shard *resolve.Shard, t int64) (bool, error) {
	for d, err := range shard.Source.Log(ctx, w.through+1, t+1) {
		if err != nil {
			return false, fmt.Errorf("read the log of %s: %w", shard.Name, err)
		}
		if !w.reach.Matches(d) {
			continue
		}
		if shard.Schema[d.Attribute].Component {
			return false, nil
		}
		d.V = ""
		w.since = append(w.since, d)
	}
	w.through = t
	return true, nil
}

// noteSteps remembers what some steps, transacted at t, remove. It reports whether that must be journalled before
// the source forgets it. For a watched job it usually need not be: the journal has its survey, and the source has
// its records.
func (j *job) noteSteps(ctx context.Context, shard *resolve.Shard, steps []step, t int64) (news bool, _ error) {
	if j.watch != nil {
		if same, err := j.watch.follow(ctx, shard, t); err != nil {
			return false, err
		} else if same {
			return j.noteWatched(steps, t), nil
		}
		j.watch = nil
	}
	excisions := make([]datom.Excision, len(steps))
	for i, step := range steps {
		excisions[i] = step.Excision
	}
	return true, j.note(ctx, shard, excisions, t)
}

// noteWatched is noteSteps for a job whose watch still holds. It notes only each target's last step, since the
// earlier slices take nothing that the last does not.
func (j *job) noteWatched(steps []step, t int64) (news bool) {
	var cuts []datom.Cut
	for _, step := range steps {
		if step.T = t; step.last {
			cuts = append(cuts, step.Cut)
		}
	}
	j.finished = append(j.finished, cuts...)
	filter := datom.NewFilter(cuts...)
	for _, d := range j.watch.since {
		for _, i := range filter.Matching(d) {
			if cuts[i].Attribute == "" {
				j.Touch(d.E, d.Attribute)
				if news = true; d.Type == datom.Ref {
					j.Merge(journal.Removal{Links: j.steps.Late([]journal.Link{linkOf(d)}, j.basis)})
				}
			}
		}
	}
	return news
}
