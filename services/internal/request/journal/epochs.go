package journal

import (
	"cmp"
	"context"
	"math"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Rewind is one time that a database was put back to an earlier state. It
// starts an epoch, in which the Ts and ids after T may be given out again.
type Rewind struct {
	T int64 `json:"t"` // the last t that both histories share
	// From and FromInstant are the last transaction known of the history that was left.
	From        int64     `json:"from"`
	FromInstant time.Time `json:"from_instant"`
	Noticed     time.Time `json:"noticed"`
}

// Rewinds are a database's, oldest first. Their number is its epoch.
type Rewinds []Rewind

// Limit returns the last t of an epoch's history that the database still shares.
func (rs Rewinds) Limit(epoch int) int64 {
	limit := int64(math.MaxInt64)
	for _, r := range rs[min(epoch, len(rs)):] {
		limit = min(limit, r.T)
	}
	return limit
}

func rewindsKey(database string) string { return "epochs/" + database + ".json" }

// Rewinds returns every time that a database was put back.
func (j Journal) Rewinds(ctx context.Context, database string) (Rewinds, error) {
	return stored.GetOrZero[Rewinds](ctx, j.Store, rewindsKey(database))
}

// RecordRewind adds a rewind, unless that is the newest already, and returns the epoch.
func (j Journal) RecordRewind(ctx context.Context, database string, r Rewind) (int, error) {
	all, err := stored.Update(ctx, j.Store, rewindsKey(database), func(all *Rewinds, _ bool) error {
		if n := len(*all) - 1; n >= 0 && (*all)[n].T == r.T && (*all)[n].From == r.From && (*all)[n].FromInstant.Equal(r.FromInstant) {
			return stored.Unchanged
		}
		*all = append(*all, r)
		return nil
	})
	return len(all), err
}

// Reach is the last transaction that was extracted in an epoch. It shows a source that was put back together with its segments.
type Reach struct {
	Epoch   int       `json:"epoch"`
	T       int64     `json:"t"`
	Instant time.Time `json:"instant"`
}

func reachKey(database string) string { return "epochs/" + database + "/reach.json" }

// Reach returns a database's, in its present epoch. Its T is 0 if nothing is known.
func (j Journal) Reach(ctx context.Context, database string) (Reach, error) {
	r, err := stored.Salvage[Reach](ctx, j.Store, reachKey(database))
	rewinds, failure := j.Rewinds(ctx, database)
	if r.Epoch != len(rewinds) {
		r = Reach{Epoch: len(rewinds)}
	}
	return r, cmp.Or(err, failure)
}

// RecordReach stores one that is further than the last.
func (j Journal) RecordReach(ctx context.Context, database string, r Reach) error {
	return putUnless(ctx, j, reachKey(database), r, func(old Reach) bool { return old.Epoch == r.Epoch && old.T >= r.T })
}
