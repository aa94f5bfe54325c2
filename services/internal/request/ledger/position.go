package ledger

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
)

// Position is how far the ledger had got at one moment. It tells, without a
// clock, which plans had been made by then.
type Position struct {
	Pages int `json:"pages"`
	// Planned has the newest plan's round for each request that was in NATS.
	Planned map[string]int `json:"planned,omitempty"`
}

// Position returns where the ledger stands now.
func (l *Ledger) Position(ctx context.Context) (Position, error) {
	at := Position{Planned: map[string]int{}}
	err := l.Each(ctx, Present, func(r Request) {
		if at.Planned[r.ID] = r.Planned; r.Paged {
			delete(at.Planned, r.ID)
		}
	})
	if err != nil {
		return at, err
	}
	p, err := l.Pages(ctx)
	at.Pages = p.Pages
	return at, err
}

// PlannedBy reports whether a request's newest plan had been made at a position that these pages have reached.
func (p Pages) PlannedBy(ctx context.Context, at Position, r Request) (made bool, _ error) {
	if round, open := at.Planned[r.ID]; open {
		return round >= r.Planned, nil
	}
	// Only a request that has ended is paged, and it gets no other plan.
	err := p.ledger.pages.Find(ctx, p.runs(), keysOf([]string{r.ID}, idKey), func(e sorted.Entry) {
		made = made || locationOf(e).page <= at.Pages
	})
	return made, err
}
