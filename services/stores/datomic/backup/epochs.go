package backup

import (
	"math"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// breaks returns the epochs, in the past of one, that began by other means than a
// restore: with lost or copied files. Only in those is an id given out again.
func (d *draft) breaks(epoch int) (found []int) {
	for epoch = min(epoch, len(d.rewinds)); epoch > 0; {
		if from, restored := d.restored[epoch]; restored && from < epoch {
			epoch = from
		} else {
			found, epoch = append(found, epoch), epoch-1
		}
	}
	return found
}

// shared returns the last t up to which an epoch's ids mean what the snapshot's do.
func (d *draft) shared(epoch int) int64 {
	limit := int64(math.MaxInt64)
	theirs, ours := d.breaks(epoch), d.breaks(d.epoch)
	for _, n := range slices.Concat(theirs, ours) {
		if slices.Contains(theirs, n) != slices.Contains(ours, n) {
			limit = min(limit, d.rewinds[n-1].T)
		}
	}
	return limit
}

// unseenBy reports whether a plan was made after the snapshot, on a database that
// lacked some of it: one that was lost, or restored to an earlier snapshot.
func (d *draft) unseenBy(plan journal.Plan, taken time.Time) bool {
	if !plan.Made.After(taken) {
		return false
	}
	return d.Basis >= datom.FirstT && plan.Basis[d.Name] < d.Basis ||
		slices.ContainsFunc(d.rewinds[min(d.epoch, len(d.rewinds)):], func(r journal.Rewind) bool {
			return r.T < d.Basis && (r.Noticed.Before(plan.Made) || plan.Basis[d.Name] > r.From)
		})
}
