package journal

import (
	"context"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Report is what one verification looked at, and what it found.
type Report struct {
	Request string    `json:"request"`
	At      time.Time `json:"at"`
	Deep    bool      `json:"deep"`
	Clean   bool      `json:"clean"`
	Checked []Checked `json:"checked"`
	// Findings names each place that holds something, or that could not be read.
	Findings []Finding `json:"findings"`
	// Excepted names the locked places that an operator has accepted.
	Excepted []Finding `json:"excepted,omitempty"`
	// Late names the places that have gained records of the person, which no further round is left to take.
	Late []Finding `json:"late,omitempty"`
	// Newer names the stores in which records appeared meanwhile that have only a contact of the person's.
	Newer []string `json:"newer,omitempty"`
	// Attested names the stores whose word was taken, since they cannot be read.
	Attested []string `json:"attested,omitempty"`
	// NotCovered says, by store, what this verification could not judge.
	NotCovered map[string]string `json:"not_covered,omitempty"`
	Lingering  []Lingering       `json:"lingering,omitempty"`
	// Stays has, by store, the fields that the person's records keep.
	Stays map[string][]string `json:"stays,omitempty"`
}

// Checked counts what was examined in one kind of store.
type Checked struct {
	Store   string `json:"store"`             // source, segments, cache, table, stream, series, documents or store/<name>
	Places  int    `json:"places"`            // databases, files, rows or messages
	Decoded int    `json:"decoded,omitempty"` // files read whole, rather than through their index
}

// Finding is one place where the erasure is not proven.
type Finding struct {
	Store  string `json:"store"`
	Place  string `json:"place"`
	Detail string `json:"detail"`
	// Unread means that nothing was found there, but the place could not be searched.
	Unread bool `json:"unread,omitempty"`
	// Locked means that the store refuses to remove the place: until a time, or with no end.
	Locked bool      `json:"locked,omitempty"`
	Until  time.Time `json:"until,omitzero"`
	// Kept lists the attributes whose excision the source recorded, but did not carry out.
	Kept []string `json:"kept,omitempty"`
	// Late means that what is there was written after the plan, so that it takes a further round.
	Late bool `json:"late,omitempty"`
}

// LateIn returns the finding for a place that has gained records of the person.
func LateIn(store, place string) Finding {
	return Finding{Store: store, Place: place, Detail: "records were written for the person after the plan", Late: true}
}

func (f Finding) String() string { return f.Store + " " + f.Place + ": " + f.Detail }

// Lingers reports whether the place is replaced files of the lake, which go by themselves at about Until.
func (f Finding) Lingers() bool {
	return !f.Locked && !f.Until.IsZero() && (f.Store == string(ledger.Segments) || f.Store == string(ledger.Cache))
}

// Excusable reports whether no repair can help, so that an operator may accept it.
func (f Finding) Excusable() bool { return f.Locked || len(f.Kept) > 0 }

func reportKey(request string, recheck int) string {
	if recheck == 0 {
		return key(request, "verification")
	}
	return key(request, fmt.Sprint("verification-", recheck))
}

// Report returns the verification that the chain made last, in one of a request's rechecks or before any.
func (j Journal) Report(ctx context.Context, request string, recheck int) (Report, error) {
	return stored.Get[Report](ctx, j.Store, reportKey(request, recheck))
}

// RecordReport stores the chain's verification. A clean one stands, since the
// request may have ended on it.
func (j Journal) RecordReport(ctx context.Context, recheck int, report Report) error {
	return putUnless(ctx, j, reportKey(report.Request, recheck), report, func(old Report) bool { return old.Clean })
}
