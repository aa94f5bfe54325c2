package runner

import (
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// reaches reports whether an erasure may take a record, because it is from before the cut-off. byID means that the
// record has one of the person's own ids.
//
// A record that the plan named is, whatever its time says. Once the request has ended, its key may have been given
// to a new record, so its time, or else its stamp, must also be the same.
//
// While the request is erasing, any other record with an id of the person's is left to a further round, which
// journals it. It is taken now only if the planned records cannot go without it. A record with only a contact and
// no time may belong to the contact's next owner, and stays.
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
