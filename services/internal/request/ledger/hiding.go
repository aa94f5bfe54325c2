package ledger

import (
	"context"
	"slices"
	"sync"
)

// Hiding is a view of who is hidden. It reads the ledger itself, so a person is
// hidden, or shown again, by the very write that decides it.
type Hiding struct {
	requests      *Follower[Request]
	restrictions  *Follower[Restriction]
	byRequest     causes
	byRestriction causes

	mu sync.Mutex
	// byObligation is the part of byRequest that lasts until the records go.
	byObligation causes
	overflowing  map[string][]Keeper
	// masking has the obligation of each request that masks anything, and maskedBy those requests by entity.
	masking  map[string]Obligation
	maskedBy map[Entity][]string
}

// Hiding returns a new view.
func (l *Ledger) Hiding() *Hiding {
	return &Hiding{
		requests: l.Requests(Present), restrictions: l.restrictionFollower(),
		byRequest: newCauses(), byRestriction: newCauses(), byObligation: newCauses(), overflowing: map[string][]Keeper{},
		masking: map[string]Obligation{}, maskedBy: map[Entity][]string{},
	}
}

// Hidden returns which of a database's entities any cause hides.
func (h *Hiding) Hidden(ctx context.Context, database string, entities []int64) (map[int64]bool, error) {
	hidden := map[int64]bool{}
	look := func(c causes) func() { return c.look(database, entities, hidden) }
	if err := h.requests.CatchUp(ctx, h.take, look(h.byRequest)); err != nil {
		return nil, err
	}
	err := h.restrictions.CatchUp(ctx, func(r Restriction) { h.byRestriction.set(r.ID, r.Hidden()) }, look(h.byRestriction))
	return hidden, err
}

// Withheld returns which of a database's entities are kept only because the law requires them, as of
// the last call of Hidden. more has the plans that mask any of them, and those of the requests that keep more than they can list.
func (h *Hiding) Withheld(database string, entities []int64) (withheld map[int64]bool, more []Keeper) {
	h.mu.Lock()
	defer h.mu.Unlock()
	withheld = map[int64]bool{}
	h.byObligation.look(database, entities, withheld)()
	for _, keepers := range h.overflowing {
		more = append(more, keepers...)
	}
	seen := map[string]bool{}
	for _, id := range entities {
		for _, request := range h.maskedBy[Entity{Database: database, ID: id}] {
			if !seen[request] {
				seen[request], more = true, append(more, h.masking[request].Keepers...)
			}
		}
	}
	return withheld, more
}

// Masks reports whether a request lists an entity as masked, as of the last call of Hidden.
func (h *Hiding) Masks(database string, id int64) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return len(h.maskedBy[Entity{Database: database, ID: id}]) > 0
}

func (h *Hiding) take(r Request) {
	if h.byRequest.set(r.ID, r.Hidden); r.State != Erased {
		r.Hidden = nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.byObligation.set(r.ID, r.Hidden)
	delete(h.overflowing, r.ID)
	for _, listed := range []Entities{r.Hidden, r.Obligation.Masked} {
		for _, ids := range listed {
			if len(ids) >= MaxHidden {
				h.overflowing[r.ID] = r.Obligation.Keepers
			}
		}
	}
	h.mask(r.ID, r.Obligation)
}

func (h *Hiding) mask(request string, o Obligation) {
	for database, ids := range h.masking[request].Masked {
		for _, id := range ids {
			e := Entity{Database: database, ID: id}
			if h.maskedBy[e] = slices.DeleteFunc(h.maskedBy[e], func(other string) bool { return other == request }); len(h.maskedBy[e]) == 0 {
				delete(h.maskedBy, e)
			}
		}
	}
	delete(h.masking, request)
	for database, ids := range o.Masked {
		h.masking[request] = o
		for _, id := range ids {
			e := Entity{Database: database, ID: id}
			h.maskedBy[e] = append(h.maskedBy[e], request)
		}
	}
}

// causes counts, for each entity, the causes that hide it, so each lifts separately.
type causes struct {
	hides map[string]Entities
	count map[Entity]int
}

func newCauses() causes { return causes{map[string]Entities{}, map[Entity]int{}} }

// look returns a function that notes which of some entities any of the causes hides.
func (c causes) look(database string, entities []int64, hidden map[int64]bool) func() {
	return func() {
		for _, id := range entities {
			if c.count[Entity{Database: database, ID: id}] > 0 {
				hidden[id] = true
			}
		}
	}
}

func (c causes) set(cause string, hidden Entities) {
	c.tally(c.hides[cause], -1)
	c.tally(hidden, +1)
	if c.hides[cause] = hidden; len(hidden) == 0 {
		delete(c.hides, cause)
	}
}

func (c causes) tally(entities Entities, by int) {
	for database, ids := range entities {
		for _, id := range ids {
			e := Entity{Database: database, ID: id}
			if c.count[e] += by; c.count[e] == 0 {
				delete(c.count, e)
			}
		}
	}
}
