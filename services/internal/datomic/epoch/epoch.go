// Package epoch tells whether a source still has the history that the lake, or a plan, was made from. A source that
// is restored to an earlier state gives out the same Ts and ids again, so a t counts as the same only if its
// transaction has the same time.
package epoch

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Instant returns the time of a transaction, which is zero if the log lacks it.
func Instant(ctx context.Context, src source.Source, t int64) (time.Time, error) {
	for d, err := range src.Log(ctx, t, t+1) {
		if err != nil {
			return time.Time{}, fmt.Errorf("read the log at t %d: %w", t, err)
		}
		return d.Instant, nil
	}
	return time.Time{}, nil
}

// Has reports whether the source has the transaction with this t and time.
func Has(ctx context.Context, src source.Source, t int64, instant time.Time) (bool, error) {
	found, err := Instant(ctx, src, t)
	return !found.IsZero() && found.Equal(instant), err
}

// Continues reports whether the source's log still leads up to where the segments end.
func Continues(ctx context.Context, src source.Source, log *lake.Log) (bool, error) {
	if len(log.Segments) == 0 {
		return true, nil
	}
	last := log.Segments[len(log.Segments)-1]
	return Has(ctx, src, last.LastT, last.LastInstant)
}

// Reaches reports whether the source still has the last transaction that the journal knows of.
func Reaches(ctx context.Context, src source.Source, r journal.Reach, log *lake.Log) (bool, error) {
	if n := len(log.Segments); r.T == 0 || n > 0 && log.T() == r.T && log.Segments[n-1].LastInstant.Equal(r.Instant) {
		return true, nil // Continues has the answer
	}
	return Has(ctx, src, r.T, r.Instant)
}

// ErrLeft means that a source has another history than its segments, or than the journal knows of.
var ErrLeft = errors.New("the source was put back to an earlier state, which the extractor has not yet followed")

// Aligned returns the manifest of a database's segments. It fails with ErrLeft while the source has another history
// than they have, since no plan can be trusted until the extractor has found where the two part.
func Aligned(ctx context.Context, src source.Source, j journal.Journal, l lake.Lake, database string) (*lake.Log, error) {
	log, err := l.Log(database).Manifest(ctx)
	if err != nil {
		return nil, err
	}
	reach, err := j.Reach(ctx, database)
	same := false
	if err == nil {
		same, err = Continues(ctx, src, log)
	}
	if same && err == nil {
		same, err = Reaches(ctx, src, reach, log)
	}
	if err == nil && !same {
		err = fmt.Errorf("%w. If the source is lost, put it back or restore it; if it is to stay so, run `expunge extraction realign %s`", ErrLeft, database)
	}
	return log, err
}

// ErrUnknown means that a plan's history is gone, and nothing says how much of it.
var ErrUnknown = errors.New("the source was put back to before the plan was made, so the plan's ids may be someone else's now")

// Limit returns the last t up to which a plan still describes a database. It is
// math.MaxInt64 unless the database was put back to before the plan's basis.
func Limit(ctx context.Context, src source.Source, j journal.Journal, plan journal.Plan, database string) (int64, error) {
	planned := plan.Removals[database]
	if same, err := Has(ctx, src, plan.Basis[database], planned.BasisInstant); same || err != nil {
		return math.MaxInt64, err
	}
	rewinds, err := j.Rewinds(ctx, database)
	if err == nil && len(rewinds) <= planned.Epoch {
		err = ErrUnknown
	}
	return rewinds.Limit(planned.Epoch), err
}
