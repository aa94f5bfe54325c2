package ledger

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// RestrictionKind says what a restriction does.
type RestrictionKind string

// The kinds of restriction.
const (
	Hold         RestrictionKind = "hold"         // nothing of the person may be erased
	Deactivation RestrictionKind = "deactivation" // nothing of the person may be served
)

// Restriction is a hold or a deactivation. It attaches to a person: to every
// identifier and entity that the given identifiers led to.
type Restriction struct {
	ID       string          `json:"id"`
	Revision int             `json:"revision"`
	Kind     RestrictionKind `json:"kind"`
	Created  time.Time       `json:"created"`
	Lifted   time.Time       `json:"lifted,omitzero"`
	// Erased means that a deactivation ended because the person was erased.
	Erased bool `json:"erased,omitempty"`

	// Sealed holds the given identifiers, until it is lifted, so that what the
	// person gains later is covered too.
	Sealed   []byte   `json:"sealed,omitempty"`
	Hashes   []string `json:"hashes"`
	Person   []Entity `json:"person,omitempty"`
	Entities Entities `json:"entities,omitempty"`
	// Common has the hashes of the identifiers that the person shares. They stop
	// nobody's erasure, but retention keeps the rows that have them.
	Common []string `json:"common,omitempty"`
	// Traced is a keyed hash of the catalog under which all that was last worked out.
	Traced string `json:"traced,omitempty"`

	Trail     []audit.Entry `json:"trail"`
	Flushed   int           `json:"paid"`
	Told      int           `json:"told"`
	Announced Entities      `json:"announced,omitempty"`
}

// Active reports whether it has not been lifted.
func (r Restriction) Active() bool { return r.Lifted.IsZero() }

// Hidden returns what serving must not show on its account.
func (r Restriction) Hidden() Entities {
	if r.Kind == Deactivation && r.Active() {
		return r.Entities
	}
	return nil
}

// HasPending reports whether a change has not yet been told, as with a request's Outbox.
func (r Restriction) HasPending() bool {
	return r.Told < len(r.Trail) || !r.Announced.Equal(r.Hidden()) || !r.Active() && r.Sealed != nil
}

// StandsIn reports whether it takes the place of a hold that was lost. Nothing says
// any more whom that one held, so this one holds everyone.
func (r Restriction) StandsIn() bool { return r.Active() && slices.Contains(r.Hashes, Everyone) }

// Concerns reports whether it shares an identifier or an entity with someone.
func (r Restriction) Concerns(hashes []string, entities Entities) bool {
	return r.StandsIn() || r.Entities.Meets(entities) || slices.ContainsFunc(hashes, func(h string) bool { return slices.Contains(r.Hashes, h) })
}

// UpdateRestriction changes a restriction by compare-and-set, as stored.Update does.
func (l *Ledger) UpdateRestriction(ctx context.Context, id string, change func(r *Restriction, exists bool) error) (Restriction, error) {
	return stored.Update(ctx, l.restrictions, id, func(r *Restriction, exists bool) error {
		err := change(r, exists)
		if err == nil {
			r.Revision++
		}
		return err
	})
}

// Restrictions is a view of every restriction.
type Restrictions struct {
	follower *Follower[Restriction]
	all      map[string]Restriction
	held     *UnderHold // nil after a change
}

// Restrictions returns a new view.
func (l *Ledger) Restrictions() *Restrictions {
	return &Restrictions{follower: l.restrictionFollower(), all: map[string]Restriction{}}
}

// Where returns the restrictions that pass a test, oldest first. It sees every
// one that was written before the call.
func (v *Restrictions) Where(ctx context.Context, test func(Restriction) bool) (found []Restriction, err error) {
	err = v.follower.CatchUp(ctx, v.take, func() {
		for r := range maps.Values(v.all) {
			if test(r) {
				found = append(found, r)
			}
		}
	})
	slices.SortFunc(found, func(a, b Restriction) int { return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(a.ID, b.ID)) })
	return found, err
}

func (v *Restrictions) take(r Restriction) { v.all[r.ID], v.held = r, nil }

// UnderHold is all that is under a hold. It is shared, and must not be changed.
type UnderHold struct {
	// ByHash names one hold for each held identifier.
	ByHash   map[string]string
	entities map[Entity]bool
	traced   map[string]bool
}

// Held returns what is under a hold. It sees every one that was written before the call.
func (v *Restrictions) Held(ctx context.Context) (held *UnderHold, err error) {
	err = v.follower.CatchUp(ctx, v.take, func() {
		if held = v.held; held != nil {
			return
		}
		held = &UnderHold{map[string]string{}, map[Entity]bool{}, map[string]bool{}}
		for _, r := range v.all {
			if !ActiveHold(r) {
				continue
			}
			for _, hash := range r.Hashes {
				held.ByHash[hash] = max(held.ByHash[hash], r.ID)
			}
			for _, e := range r.Entities.List() {
				held.entities[e] = true
			}
			held.traced[r.Traced] = true
		}
		v.held = held
	})
	return held, err
}

// Concerns reports whether any hold shares an identifier or an entity with someone.
func (h *UnderHold) Concerns(hashes []string, entities Entities) bool {
	return h.ByHash[Everyone] != "" || slices.ContainsFunc(hashes, func(hash string) bool { return h.ByHash[hash] != "" }) ||
		slices.ContainsFunc(entities.List(), func(e Entity) bool { return h.entities[e] })
}

// AllTraced reports whether every hold was worked out under one catalog.
func (h *UnderHold) AllTraced(catalog string) bool {
	return len(h.traced) == 0 || len(h.traced) == 1 && h.traced[catalog]
}

// ActiveHold is the test for a hold that is in force.
func ActiveHold(r Restriction) bool { return r.Kind == Hold && r.Active() }
