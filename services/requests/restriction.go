package requests

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// restrict records a new hold or deactivation.
func (s *service) restrict(ctx context.Context, kind ledger.RestrictionKind, in api.Restricting, f ledger.Footprint) (ledger.Restriction, error) {
	x := ledger.Restriction{ID: uuid.NewString(), Kind: kind, Created: s.Now().UTC(), Hashes: in.Identifiers.Readable(&s.Config.Catalog).Hashes(s.Keys)}
	if f.Cover(&x); f.Unheard == nil {
		x.Traced = s.catalog
	}
	reason, err := s.sealReason(ctx, x.ID, in.Reason)
	if err == nil {
		x.Sealed, err = s.sealPerson(ctx, x.ID, sealed.Person{Identifiers: in.Identifiers})
	}
	if err != nil {
		return x, err
	}
	x.Trail = []audit.Entry{s.entry(ctx, x.ID, 0, string(kind)+"-added", "", reason)}
	if kind == ledger.Hold && f.Unheard == nil && len(x.Entities)+f.Records == 0 {
		x.Trail[0].Detail = matchedNobody
	}
	return s.updateRestriction(ctx, x.ID, func(r *ledger.Restriction, _ bool) error {
		*r = x
		return nil
	})
}

// lift ends a restriction of a kind. Ending one twice changes nothing, and already says so.
func (s *service) lift(ctx context.Context, kind ledger.RestrictionKind, id, reason string, erased bool) (lifted ledger.Restriction, already bool, err error) {
	lifted, err = s.updateRestriction(ctx, id, func(r *ledger.Restriction, exists bool) error {
		if !exists || r.Kind != kind {
			return rpc.Errorf(rpc.NotFound, "no %s has that id", kind)
		} else if already = !r.Active(); already {
			return stored.Unchanged
		}
		var detail []string
		if erased {
			detail = []string{"the person was erased"}
		} else if kind == ledger.Hold {
			stopped, err := s.stoppedBy(ctx, *r)
			if err != nil {
				return err
			}
			for _, e := range stopped[:min(len(stopped), api.MaxHolds)] {
				detail = append(detail, e.id)
			}
		}
		why, err := s.sealReason(ctx, id, reason)
		r.Lifted, r.Erased = s.Now().UTC(), erased
		r.Trail = append(r.Trail, s.entry(ctx, id, len(r.Trail), string(kind)+"-lifted", strings.Join(detail, " "), why))
		return err
	})
	return lifted, already, err
}

func (s *service) updateRestriction(ctx context.Context, id string, change func(*ledger.Restriction, bool) error) (ledger.Restriction, error) {
	r, err := s.Ledger.UpdateRestriction(ctx, id, change)
	if err != nil {
		return r, err
	}
	return r, s.flushRestriction(ctx, r)
}

// flushRestriction does what is pending after a change, as flush does for a request.
func (s *service) flushRestriction(ctx context.Context, r ledger.Restriction) error {
	if !r.HasPending() {
		return nil
	}
	if !r.Active() {
		if err := s.Keys.Destroy(ctx, ledger.KeyName(r.ID)); err != nil {
			return err
		}
	}
	if err := s.Journal.RecordRestriction(ctx, r); err != nil {
		return err
	}
	if r.Told < len(r.Trail) {
		if err := s.Audit.Append(ctx, r.Trail[r.Told:]...); err != nil {
			return err
		}
	}
	if err := s.publishOnce(ctx, fmt.Sprint(r.ID, ".", r.Revision), visibility("", r.ID, r.Revision, r.Announced, r.Hidden(), r.Erased)); err != nil {
		return err
	}
	_, err := s.Ledger.UpdateRestriction(ctx, r.ID, func(now *ledger.Restriction, _ bool) error {
		if now.Flushed >= r.Revision {
			return stored.Unchanged
		}
		if now.Flushed, now.Told, now.Announced = r.Revision, len(r.Trail), r.Hidden(); !r.Active() {
			now.Sealed = nil
		}
		return nil
	})
	return err
}

// flushRestrictions flushes the changes whose writer died first.
func (s *service) flushRestrictions(ctx context.Context, grace time.Duration) error {
	unflushed, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool {
		return r.HasPending() && s.Now().Sub(r.Trail[len(r.Trail)-1].At) >= grace
	})
	for _, r := range unflushed {
		err = errors.Join(err, s.flushRestriction(ctx, r))
	}
	return err
}

// extendedKey is where the audit bucket says how the databases stood when every restriction was last extended.
const extendedKey = "restrictions-extended"

// extendRestrictions makes each restriction cover what its person has gained. While no
// database has changed, and no other store could have, nobody has gained anything.
func (s *service) extendRestrictions(ctx context.Context) error {
	marks, err := s.Bus.Bucket(ctx, streams.Audit)
	now := []string{s.catalog}
	for _, database := range s.Config.Catalog.Instances() {
		position, failure := s.sources.Position(ctx, database)
		now, err = append(now, position), cmp.Or(err, failure)
	}
	if err != nil {
		return err
	}
	before, err := stored.GetOrZero[[]string](ctx, marks, extendedKey)
	same := slices.Equal(before, now) && len(s.Config.Stores) == 0
	due, failure := s.restrictions.Where(ctx, func(r ledger.Restriction) bool {
		return r.Active() && !r.StandsIn() && (!same || r.Traced != s.catalog)
	})
	unextended := worker.All(len(due), func(i int) error { return s.extendRestriction(rpc.WithActor(ctx, ""), due[i].ID) })
	if err = cmp.Or(err, failure, unextended); err != nil || len(due) == 0 || slices.Equal(before, now) {
		return err
	}
	return stored.Put(ctx, marks, extendedKey, now)
}

func (s *service) extendRestriction(ctx context.Context, id string) error {
	_, err := s.updateRestriction(ctx, id, func(r *ledger.Restriction, _ bool) error {
		grew, err := s.sources.Extend(ctx, r)
		if err != nil || !grew && r.Traced == s.catalog {
			return cmp.Or(err, stored.Unchanged)
		} else if grew {
			r.Trail = append(r.Trail, s.entry(ctx, r.ID, len(r.Trail), string(r.Kind)+"-extended", "", nil))
		}
		r.Hashes, err = s.heldHashes(ctx, *r)
		r.Hashes, r.Traced = person.Set(r.Hashes).With(), s.catalog
		return err
	})
	return err
}

func (s *service) listRestrictions(ctx context.Context, in api.RestrictionListing) (api.Restrictions, error) {
	after, err := parseCursor(in.Cursor)
	if err != nil {
		return api.Restrictions{}, err
	}
	found, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool {
		return r.Kind == in.Kind && (in.All || r.Active()) && older(after, entry{id: r.ID, received: r.Created}) < 0
	})
	if err != nil {
		return api.Restrictions{}, err
	}
	page, err := s.restrictionViews(ctx, found[:min(len(found), in.Limit)])
	if len(found) > in.Limit {
		page.Next = cursor(found[in.Limit-1].Created, found[in.Limit-1].ID)
	}
	return page, err
}

func (s *service) restrictionViews(ctx context.Context, restrictions []ledger.Restriction) (api.Restrictions, error) {
	views, err := worker.Map(restrictions, func(r ledger.Restriction) (api.Restriction, error) { return s.restrictionView(ctx, r) })
	return api.Restrictions{Restrictions: views}, err
}

func (s *service) restrictionView(ctx context.Context, r ledger.Restriction) (api.Restriction, error) {
	added, err := s.unseal(ctx, r.Trail[0])
	v := api.Restriction{ID: r.ID, Kind: r.Kind, Active: r.Active(), Created: r.Created, Lifted: r.Lifted, Actor: added.Actor, Reason: added.Reason}
	v.ReasonErased, v.TooLate = added.ReasonErased, noted(r, holdTooLate)
	// Without configured stores the databases alone say it, of a hold from before the trail did too.
	v.MatchesNobody = ledger.ActiveHold(r) && !r.StandsIn() && len(r.Entities)+len(v.TooLate) == 0 &&
		(added.Detail == matchedNobody || r.Traced != "" && len(s.Config.Stores) == 0)
	if !r.Active() && err == nil {
		var lifted api.AuditEntry
		lifted, err = s.unseal(ctx, r.Trail[len(r.Trail)-1])
		v.LiftedBy, v.LiftReason = lifted.Actor, lifted.Reason
	}
	if r.StandsIn() {
		v.Warning = "the hold with this id was lost, so this one holds everyone: add the real one again, and then release this one"
	}
	for _, ids := range r.Entities {
		v.Entities += len(ids)
	}
	return v, err
}
