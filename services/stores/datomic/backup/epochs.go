package backup

import (
	"math"
	"slices"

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

// lackedBy reports whether a plan, if it is later than the snapshot, may have been made on a
// database that lacked some of the snapshot: one that was lost, or restored to an earlier one.
func (d *draft) lackedBy(plan journal.Plan) bool {
	basis := plan.Basis[d.Name]
	if d.Basis >= datom.FirstT && basis < d.Basis {
		return true
	}
	removal, knowsEpoch := plan.Removals[d.Name]
	for epoch := d.epoch + 1; epoch <= len(d.rewinds); epoch++ {
		// After a restore the Ts go on rising. After a break they tell nothing.
		_, restored := d.restored[epoch]
		if r := d.rewinds[epoch-1]; r.T < d.Basis && (basis > r.From || removal.Epoch >= epoch || !restored && !knowsEpoch) {
			return true
		}
	}
	return false
}
