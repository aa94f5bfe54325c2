package runner

import (
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// reaches reports whether a record is from before an erasure's cut-off. What the plan named is,
// whatever its time says. After the erasure a key may have come back for a new record, so the
// time, or else the stamp, must be the same too. byID means that the record has one of the person's own ids.
//
// While the request is erasing, any other record with an id of theirs is left to a further round,
// which journals it, unless the planned ones cannot go without it.
// One with only a contact and no time may be its next owner's, and stays.
func (b *Batch) reaches(i int, r store.Record, key string, byID bool) bool {
	e, named := &b.Erasures[i], b.parts[i].Named
	erasing := e.Request.State == ledger.Erasing
	switch undated := r.Written.IsZero(); {
	case b.Purpose == Planning, undated && r.Stamp == "" && named.Has(key):
		return true
	case erasing && named.Has(key), (!undated || r.Stamp != "") && named.Has(b.dated(r)):
		return true
	case e.Plan.Releases: // a part may have been added since to a record that goes
		return erasing && r.Obligation.Of != "" && named.Has(b.recordKey(r.Obligation.Of))
	case e.Plan.CatchesUp():
		return !undated && !r.Written.After(e.Plan.AsOf)
	case erasing && byID && !e.Plan.Narrow:
		return r.Blocks
	case erasing && byID && undated, !undated && !r.Written.After(e.Plan.CutOff()):
		return true
	case undated, named.Has(key), !erasing && e.Plan.Unsure(r.Written):
		b.tallies[i].newer = true
	}
	return false
}

// dated returns the keyed hash of a record's key with its time, or else with its stamp.
func (b *Batch) dated(r store.Record) string {
	if r.Written.IsZero() {
		return b.env.Keys.Hash("store-stamp", r.Key, r.Stamp)
	}
	return b.env.Keys.Hash("store-record", r.Key, r.Written.UTC().Format(time.RFC3339Nano))
}
