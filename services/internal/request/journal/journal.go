// Package journal keeps the permanent records of each request in object storage, so that they
// outlive NATS. It holds only ids, counts, keyed hashes and sealed bytes.
//
// A request's records come in this order: the excisor's [Draft], each store's [Part], the [Plan]
// made of them, each database's [Removal], the verifier's [Report], the receipt, and the [Notices].
package journal

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Journal has one folder for each request. Each record in it has one writing service.
type Journal struct{ Store blob.Store }

const (
	requestsPrefix     = "requests/"
	restrictionsPrefix = "restrictions/"
	tokensPrefix       = "tokens/"
)

func key(request, name string) string {
	if uuid.Validate(request) != nil {
		request = uuid.Nil.String() // an id from an event must not steer a path
	}
	return requestsPrefix + request + "/" + name + ".json"
}

// Plan returns one round's plan.
func (j Journal) Plan(ctx context.Context, request string, round int) (Plan, error) {
	plan, err := stored.Get[Plan](ctx, j.Store, key(request, fmt.Sprint("plan-", round)))
	if Lost(err) {
		return j.remakePlan(ctx, request, round, err)
	}
	return plan, err
}

// PlanOf returns a request's newest plan. One that was screened has its batch's, with its own identifiers.
func (j Journal) PlanOf(ctx context.Context, r ledger.Request) (Plan, error) {
	plan, err := j.Plan(ctx, cmp.Or(r.Screening, r.ID), r.Planned)
	if r.Screening != "" {
		plan.Hashes, plan.Own = r.Hashes, r.Hashes
	}
	return plan, err
}

// RecordPlan stores a round's plan, and returns the one that stands: the first, which may already be authorised.
func (j Journal) RecordPlan(ctx context.Context, request string, round int, plan Plan) (Plan, error) {
	return stored.Create(ctx, j.Store, key(request, fmt.Sprint("plan-", round)), plan)
}

// Request returns the copy of a ledger record, which is empty if it is missing or damaged.
func (j Journal) Request(ctx context.Context, id string) (ledger.Request, error) {
	return stored.Salvage[ledger.Request](ctx, j.Store, key(id, "request"))
}

// RecordRequest copies a ledger record, unless a newer copy is there.
func (j Journal) RecordRequest(ctx context.Context, request ledger.Request) error {
	return putUnless(ctx, j, key(request.ID, "request"), request, func(old ledger.Request) bool { return old.Revision >= request.Revision })
}

// RecordRestriction copies a hold or a deactivation, unless a newer copy is there.
func (j Journal) RecordRestriction(ctx context.Context, r ledger.Restriction) error {
	return putUnless(ctx, j, restrictionsPrefix+r.ID+".json", r, func(old ledger.Restriction) bool { return old.Revision >= r.Revision })
}

// putUnless writes a record by compare-and-set, unless a sound one is there that stands.
func putUnless[T any](ctx context.Context, j Journal, key string, record T, stands func(old T) bool) error {
	_, err := stored.Mend(ctx, j.Store, key, func(old *T, exists bool) error {
		if exists && stands(*old) {
			return stored.Unchanged
		}
		*old = record
		return nil
	})
	return err
}

// Used reports whether anything was ever put on record.
func (j Journal) Used(ctx context.Context) (bool, error) {
	for _, prefix := range []string{requestsPrefix, restrictionsPrefix, tokensPrefix} {
		for _, err := range j.Store.List(ctx, prefix) {
			return err == nil, err
		}
	}
	return false, nil
}

// Copies passes each sound copy of a request to found, with the newest round of which there is a plan.
func (j Journal) Copies(ctx context.Context, found func(r ledger.Request, round int) error) error {
	round, folder := 0, ""
	for object, err := range j.Store.List(ctx, requestsPrefix) {
		if err != nil {
			return err
		}
		id, name, _ := strings.Cut(strings.TrimPrefix(object.Key, requestsPrefix), "/")
		if id != folder {
			round, folder = 0, id
		}
		// In key order a request's drafts and plans come before its copy.
		if n, notPlan := strconv.Atoi(strings.TrimSuffix(strings.TrimPrefix(strings.TrimPrefix(name, "plan-"), "draft-"), ".json")); notPlan == nil {
			round = max(round, n)
		} else if object.Key == key(id, "request") && object.Current() {
			r, err := stored.Get[ledger.Request](ctx, j.Store, object.Key)
			if err == nil {
				err = found(r, round)
			}
			if err != nil && !errors.Is(err, stored.ErrDamaged) {
				return err
			}
		}
	}
	return nil
}

// Restrictions returns the copy of every hold and deactivation, by id.
func (j Journal) Restrictions(ctx context.Context) (map[string]ledger.Restriction, error) {
	return all[ledger.Restriction](ctx, j, restrictionsPrefix)
}

// RecordToken copies an API token's record, which holds only its hash.
func (j Journal) RecordToken(ctx context.Context, id string, record []byte) error {
	return stored.Put(ctx, j.Store, tokensPrefix+id+".json", json.RawMessage(record))
}

// Token returns the copy of one, which is empty if there is none.
func (j Journal) Token(ctx context.Context, id string) (json.RawMessage, error) {
	return stored.Salvage[json.RawMessage](ctx, j.Store, tokensPrefix+id+".json")
}

// Tokens returns the copy of every API token's record, by id.
func (j Journal) Tokens(ctx context.Context) (map[string]json.RawMessage, error) {
	return all[json.RawMessage](ctx, j, tokensPrefix)
}

// all leaves out the records that are damaged.
func all[T any](ctx context.Context, j Journal, prefix string) (map[string]T, error) {
	records := map[string]T{}
	for object, err := range j.Store.List(ctx, prefix) {
		var record T
		if err == nil && object.Current() {
			if record, err = stored.Get[T](ctx, j.Store, object.Key); err == nil {
				records[strings.TrimSuffix(path.Base(object.Key), ".json")] = record
			}
		}
		if err != nil && !errors.Is(err, stored.ErrDamaged) {
			return nil, err
		}
	}
	return records, nil
}
