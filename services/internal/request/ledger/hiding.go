package ledger

import "context"

// Hiding is a view of who is hidden. It reads the ledger itself, so a person is
// hidden, or shown again, by the very write that decides it.
type Hiding struct {
	requests      *Follower[Request]
	restrictions  *Follower[Restriction]
	byRequest     causes
	byRestriction causes
}

// Hiding returns a new view.
func (l *Ledger) Hiding() *Hiding {
	return &Hiding{l.Requests(Present), l.restrictionFollower(), newCauses(), newCauses()}
}

// Hidden returns which of a database's entities any cause hides.
func (h *Hiding) Hidden(ctx context.Context, database string, entities []int64) (map[int64]bool, error) {
	hidden := map[int64]bool{}
	look := func(c causes) func() {
		return func() {
			for _, id := range entities {
				if c.count[Entity{Database: database, ID: id}] > 0 {
					hidden[id] = true
				}
			}
		}
	}
	if err := h.requests.CatchUp(ctx, func(r Request) { h.byRequest.set(r.ID, r.Hidden) }, look(h.byRequest)); err != nil {
		return nil, err
	}
	err := h.restrictions.CatchUp(ctx, func(r Restriction) { h.byRestriction.set(r.ID, r.Hidden()) }, look(h.byRestriction))
	return hidden, err
}

// causes counts, for each entity, the causes that hide it, so each lifts separately.
type causes struct {
	hides map[string]Entities
	count map[Entity]int
}

func newCauses() causes { return causes{map[string]Entities{}, map[Entity]int{}} }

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
