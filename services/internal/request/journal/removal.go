package journal

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// ErrNotExcised means that an event came before, or without, its excision.
var ErrNotExcised = errors.New("the journal has no finished excision for this request and database")

// Each epoch has a record of its own, so that no later one changes what an earlier one says.
func removalKey(request, database string, epoch int) string {
	// A database's name has no dots. In a folder store, its slashes would cost each request three synced folders.
	return key(request, fmt.Sprint("excised-", epoch, ".", strings.ReplaceAll(database, "/", ".")))
}

// Removal returns what has been sent to one database so far, which may be nothing.
// What was sent before a rewind reaches only as far as the histories agree.
func (j Journal) Removal(ctx context.Context, request, database string) (Removal, error) {
	return j.removal(ctx, request, database, Rewinds.Limit)
}

// EveryRemoval is Removal with no regard to rewinds, for a snapshot of a database
// that gives out no id twice.
func (j Journal) EveryRemoval(ctx context.Context, request, database string) (Removal, error) {
	return j.removal(ctx, request, database, func(Rewinds, int) int64 { return math.MaxInt64 })
}

func (j Journal) removal(ctx context.Context, request, database string, limit func(Rewinds, int) int64) (Removal, error) {
	rewinds, err := j.Rewinds(ctx, database)
	if err != nil {
		return Removal{}, err
	}
	all := Removal{Epoch: len(rewinds)}
	for epoch := range len(rewinds) + 1 {
		// For one that is lost, the excisor goes by the plan and the source's own records.
		r, err := stored.Salvage[Removal](ctx, j.Store, removalKey(request, database, epoch))
		if err != nil {
			return Removal{}, err
		}
		all.Merge(r.Through(limit(rewinds, epoch)))
		all.Stale = !r.Done
	}
	return all, nil
}

// Excised returns what one database has removed, or ErrNotExcised.
func (j Journal) Excised(ctx context.Context, request, database string) (Removal, error) {
	r, err := j.Removal(ctx, request, database)
	if err == nil && !r.Done {
		err = ErrNotExcised
	}
	return r, err
}

// RecordRemoval merges r into its epoch's record, so that what two replicas or
// two tries sent is all remembered, and returns the result.
func (j Journal) RecordRemoval(ctx context.Context, request, database string, r Removal) (Removal, error) {
	all, err := stored.Mend(ctx, j.Store, removalKey(request, database, r.Epoch), func(all *Removal, _ bool) error {
		all.Merge(r)
		return nil
	})
	all.Epoch = r.Epoch
	return all, err
}

// Garbage is the newest collection of a database's storage garbage.
type Garbage struct {
	Ran    time.Time `json:"ran"`
	CutOff time.Time `json:"cut_off"` // the source was asked to free what it gave up before this
	// T is a t up to which every excision had taken effect before the collection began.
	T int64 `json:"t,omitempty"`
}

// Garbage returns a database's newest collection, which is zero if there was none.
func (j Journal) Garbage(ctx context.Context, database string) (Garbage, error) {
	return stored.Salvage[Garbage](ctx, j.Store, "garbage/"+database+".json")
}

// RecordGarbage notes a collection that a source has been asked for.
func (j Journal) RecordGarbage(ctx context.Context, database string, g Garbage) error {
	return stored.Put(ctx, j.Store, "garbage/"+database+".json", g)
}
