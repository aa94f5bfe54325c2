package journal

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// CutOff is where a built-in store stood when it answered a plan. The store numbers what
// arrives in it, so no clock decides what came before. A plan of the first release has none.
type CutOff struct {
	// Arrival is the last number that the store had given.
	Arrival int64 `json:"arrival,omitempty"`
	// At stands in for that where a record has a time and no number.
	At time.Time `json:"at"`
	// Until is when a series stops taking the person's new rows, by its own clock.
	Until time.Time `json:"until,omitzero"`
	// Generation is that of a series' manifest.
	Generation int64 `json:"generation,omitempty"`
}

// ArrivalsKey is where a store's last number is. That is not in the store, which may be put back.
func ArrivalsKey(store string) string { return "arrivals/" + store + ".json" }

// NextArrival returns a number above all that a store has given. It is at least the time in
// microseconds, so the numbers go on from about where they were if their record is lost.
func (j Journal) NextArrival(ctx context.Context, store string, now time.Time) (int64, error) {
	return stored.Mend(ctx, j.Store, ArrivalsKey(store), func(last *int64, _ bool) error {
		*last = max(*last+1, now.UnixMicro())
		return nil
	})
}

// LastArrival returns the last number that a store has given. seen is
// one that a record has, to which it is raised if it has fallen behind.
func (j Journal) LastArrival(ctx context.Context, store string, seen int64) (int64, error) {
	return stored.Mend(ctx, j.Store, ArrivalsKey(store), func(last *int64, _ bool) error {
		if *last >= seen {
			return stored.Unchanged
		}
		*last = seen
		return nil
	})
}
