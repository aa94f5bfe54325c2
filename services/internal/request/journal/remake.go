package journal

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// remakePlan puts together again a plan that is lost, as requests first did: from its
// round's draft and the stores' answers. If that cannot be done, it returns the cause of the loss.
func (j Journal) remakePlan(ctx context.Context, request string, round int, loss error) (Plan, error) {
	r, err := j.Request(ctx, request)
	if err != nil || r.ID != "" && r.Planned < round {
		return Plan{}, cmp.Or(err, loss)
	}
	draft, err := j.Draft(ctx, request, round)
	if Lost(err) || r.ID == "" {
		return Plan{}, fmt.Errorf("%w, and it cannot be made again: put the request's folder back in the journal", loss)
	} else if err != nil {
		return Plan{}, err
	}
	// An undecided request does not say which stores were asked, so it is planned afresh.
	answers := map[string]Holding{}
	for _, name := range r.Stores {
		answers[name] = Holding{}
	}
	for object, err := range j.Store.List(ctx, path.Dir(key(request, "request"))+"/") {
		if err != nil {
			return Plan{}, err
		}
		rest, isPart := strings.CutPrefix(path.Base(object.Key), "store.")
		if name, its := strings.CutSuffix(rest, fmt.Sprint(".", round, ".json")); isPart && its && object.Current() {
			part, err := stored.Get[Part](ctx, j.Store, object.Key)
			if err != nil {
				return Plan{}, err
			}
			answers[strings.ReplaceAll(name, ".", "/")] = part.Holding
		}
	}
	draft.Complete(answers)
	return draft.Plan, nil
}

// Lost reports whether an error means that a record is missing or damaged, rather than that the store is unwell.
func Lost(err error) bool {
	return errors.Is(err, stored.ErrDamaged) || errors.Is(err, blob.ErrNotFound)
}
