// Package receipt is the signed statement that an erasure was verified, and the
// means to check one offline. docs/reference/receipt.md gives the bytes that are signed.
package receipt

import (
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// The versions that this release writes. A statement of where was searched has its own,
// so that no earlier release takes it for the proof of an erasure.
const (
	Format       = 1
	SearchFormat = 2
)

// Receipt holds ids, names from the configuration and the schema, counts and
// times. Its numbers are all whole and below 2^53, so any JSON tool keeps them.
type Receipt struct {
	Format  int    `json:"format"`
	Request string `json:"request"`
	Kind    Kind   `json:"kind" enum:"erasure,excision,search"`
	Action  string `json:"action,omitempty"`
	// Narrow means that the action took only its tags, and that the person stays.
	Narrow bool `json:"narrow,omitempty"`
	// Catalog is the fingerprint of the catalog that it covers.
	Catalog string `json:"catalog,omitempty"`
	// FollowedBy lists the requests that took what was written for the person meanwhile. Each of those Follows this one.
	FollowedBy []string `json:"followed_by,omitempty"`
	Follows    string   `json:"follows,omitempty"`

	Regulation string    `json:"regulation,omitempty"`
	Deadline   time.Time `json:"deadline,omitzero"`
	Extended   bool      `json:"extended,omitempty"`
	// LastDayEnds is the last second of the deadline's day, in the regulation's zone.
	LastDayEnds time.Time `json:"last_day_ends,omitzero"`
	// Asked is when the person asked, and IdentityCheck how it was checked that they did.
	Asked         time.Time `json:"asked,omitzero"`
	IdentityCheck string    `json:"identity_check,omitempty"`
	Received      time.Time `json:"received"`
	// Searched is when a request that found nothing was planned.
	Searched time.Time `json:"searched,omitzero"`
	Verified time.Time `json:"verified"`
	Issued   time.Time `json:"issued"`

	// Databases has every database that was searched.
	Databases []Database `json:"databases"`
	// Stores has every other store that was searched.
	Stores  []Store           `json:"stores,omitempty"`
	Checked []journal.Checked `json:"checked"`
	Spared  Spared            `json:"spared"`
	Remains []Remainder       `json:"remains"`
	// Retained is what the law requires. It goes when its time is up, with a receipt that Follows this one.
	Retained ledger.Retention `json:"retained,omitempty"`
	// Stays names what the action does not cover of the records that are the person's.
	Stays []Stay `json:"stays,omitempty"`
	// Audit was the audit record's newest link when the receipt was issued.
	Audit audit.Link `json:"audit"`

	Algorithm string `json:"algorithm"`
	KeyID     string `json:"key_id"`
	Signature string `json:"signature,omitempty"`
}

// Kind says what was asked for.
type Kind string

// The kinds of request.
const (
	Erasure  Kind = "erasure"  // of a person
	Excision Kind = "excision" // ad hoc
	Search   Kind = "search"   // for a person, of whom nothing was found
)

// Database is what went from one database and its copies.
type Database struct {
	Database string `json:"database"`
	// CutOffT is its t when the plan was made. Whoever matches only after it is someone new.
	CutOffT int64 `json:"cut_off_t"`
	// ExcisedT is the t of the last excision. A later write stays.
	ExcisedT   int64    `json:"excised_t,omitempty"`
	Attributes []string `json:"attributes,omitempty"` // those that lost values
	// AttributeIDs says which attribute each of those is, whatever it is called later.
	AttributeIDs map[string]int64 `json:"attribute_ids,omitempty"`
	// Stores is empty if the database held nothing to remove.
	Stores []Store `json:"stores"`
}

// Store is what went from one store.
type Store struct {
	Store     string          `json:"store" doc:"source, segments, cache or datasets within a database; otherwise series/<name>, documents or a configured store's name."`
	Assurance store.Assurance `json:"assurance,omitempty" enum:"verified,attested"`
	Datoms    int             `json:"datoms,omitempty"`
	Ts        int             `json:"transactions,omitempty"`
	// Counts has the records that were changed or deleted, and the files that were rewritten or removed.
	ledger.Counts
	// Left counts its records that concern the person, and stay.
	person.Left
	// Gone is a time by which the bytes were gone.
	Gone     time.Time `json:"gone,omitzero"`
	Verified time.Time `json:"verified"`
}

// Spared counts the records, in all stores, that matched and stay.
type Spared struct {
	SomeoneElses int `json:"someone_elses"`
	UnderHold    int `json:"under_hold"`
	// Undetermined may be the person's, and nobody can tell. Unlinked are shared, and lost the person's part.
	Undetermined int `json:"undetermined,omitempty"`
	Unlinked     int `json:"unlinked,omitempty"`
}

// Stay is the attributes or fields that the person's records keep in one database or store.
type Stay struct {
	Store string `json:"store"`
	// Fields is empty if their names are not known.
	Fields []string `json:"fields,omitempty"`
	// Until is Permanent, or Completed for an entity that stays only since a retained record needs it.
	Until Until `json:"until"`
}

// Remainder is something that the erasure has not removed.
type Remainder struct {
	Store string `json:"store"`
	What  string `json:"what"`
	Until Until  `json:"until"`
	// Exception means that it is in an active store, and an operator has accepted that.
	Exception bool `json:"exception,omitempty"`
	// Awaited means that it is a store's own copy, for whose end the request waits to complete.
	Awaited bool `json:"awaited,omitempty"`
	// Snapshots names those that have no date, since the catalogue did not list them.
	Snapshots []string `json:"snapshots,omitempty"`
}

// Until says when a remainder goes: an RFC 3339 time, or one of the words below.
type Until string

// By returns the Until of a time, rounded up to the second. With no time it is Unknown.
func By(t time.Time) Until {
	if t.IsZero() {
		return Unknown
	}
	return Until(t.Add(time.Second - 1).UTC().Format(time.RFC3339))
}

// Time returns the time, if it is one.
func (u Until) Time() (time.Time, bool) {
	t, err := time.Parse(time.RFC3339, string(u))
	return t, err == nil
}

// The stores of the remainders for which a request waits to complete.
const (
	Backups = "backups"
	Garbage = "source garbage"
)

// The ends of a remainder.
const (
	Permanent Until = "permanent" // this request will never remove it
	Completed Until = "completed" // it goes when the request completes
	Unknown   Until = "unknown"   // it goes when someone else acts
)
