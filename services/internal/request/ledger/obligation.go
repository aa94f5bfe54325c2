package ledger

import (
	"cmp"
	"slices"
	"time"
)

// Retained counts one store's records that the law requires on one basis.
type Retained struct {
	Store   string `json:"store" doc:"A database, series/<name>, or a configured store's name."`
	Basis   string `json:"basis"`
	Records int    `json:"records"`
	Until   string `json:"until" doc:"When the last of them goes, in RFC 3339. Or open, if they have no date yet, so that their time has not begun."`
	// First is set if some go sooner.
	First time.Time `json:"first,omitzero"`
}

// Undated is the Until of records whose time has not begun.
const Undated = "open"

// End returns when the last of the records goes, unless they are Undated.
func (r Retained) End() (_ time.Time, dated bool) {
	t, err := time.Parse(time.RFC3339, r.Until)
	return t, err == nil
}

func (r Retained) start() time.Time {
	end, _ := r.End()
	return cmp.Or(r.First, end)
}

// Retention is sorted. For each store and basis it has a line for the records with a date, and one for those without.
type Retention []Retained

// Retain returns the line of some records that go at a time, or that have no date.
func Retain(store, basis string, records int, until time.Time) Retained {
	if until.IsZero() {
		return Retained{Store: store, Basis: basis, Records: records, Until: Undated}
	}
	// RFC 3339 ends with the year 9999, which some systems write for "never".
	if until.Year() >= 9999 {
		until = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return Retained{Store: store, Basis: basis, Records: records, Until: until.Add(time.Second - 1).UTC().Format(time.RFC3339)}
}

// With returns the sum of the lines and some more.
func (all Retention) With(more ...Retained) Retention {
	all = slices.Clone(all)
	for _, r := range more {
		i, has := slices.BinarySearchFunc(all, r, func(a, b Retained) int {
			if order := cmp.Or(cmp.Compare(a.Store, b.Store), cmp.Compare(a.Basis, b.Basis)); order != 0 || a.Until != Undated && b.Until != Undated {
				return order
			}
			return cmp.Compare(a.Until, b.Until)
		})
		if !has {
			all = slices.Insert(all, i, r)
			continue
		}
		line, first := &all[i], slices.MinFunc([]time.Time{all[i].start(), r.start()}, time.Time.Compare)
		line.Records, line.Until, line.First = line.Records+r.Records, max(line.Until, r.Until), time.Time{}
		if first.Before(line.start()) {
			line.First = first
		}
	}
	return all
}

// Records counts them all.
func (all Retention) Records() (n int) {
	for _, r := range all {
		n += r.Records
	}
	return n
}

// Next returns when the first record goes, or zero if none has a date.
func (all Retention) Next() (next time.Time) {
	for _, r := range all {
		if at := r.start(); !at.IsZero() && (next.IsZero() || at.Before(next)) {
			next = at
		}
	}
	return next
}

// Obligation is what an erased request still keeps, because the law requires it.
type Obligation struct {
	// Retained is as of the last look at the records. It is empty once they have all gone.
	Retained Retention `json:"retained,omitempty"`
	// Keepers are the plans that name them, and Stores those besides the databases that a release must ask.
	Keepers []Keeper `json:"keepers,omitempty"`
	Stores  []string `json:"stores,omitempty"`
	// Masked are the kept entities that are served without the person's part. The Keepers say what that is.
	Masked Entities `json:"masked,omitempty"`
	// Releases counts the request's releases that have ended, and Releasing is the one that has not.
	Releases  int    `json:"releases,omitempty"`
	Releasing string `json:"releasing,omitempty"`
}

// Ended reports whether records were kept, and have all gone.
func (o Obligation) Ended() bool { return o.Releases > 0 && len(o.Retained) == 0 }

// Keeper is a request's plan.
type Keeper struct {
	Request string `json:"request"`
	Round   int    `json:"round"`
}

// Release is what a request that takes kept records knows of the Obligation of the one that it completes.
type Release struct {
	Keepers []Keeper `json:"keepers"`
	Stores  []string `json:"stores,omitempty"`
}
