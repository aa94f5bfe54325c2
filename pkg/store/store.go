// Package store is the contract between expunge and a place that holds personal
// data. docs/guides/adding-a-store.md shows how to write a store and run it.
//
// A store finds records, removes them and looks again. It never decides whose a
// record is: it shows each one to the batch's [Matcher], and does what that says.
// Subjects, batching, retries, holds and receipts are the runner's work, and
// package storetest checks a store without any of them.
//
// Errors, findings and logs are kept, so they must hold no personal data.
package store

import (
	"context"
	"errors"
	"time"
)

// Store is one configured store. Each method returns one result for each of the
// batch's requests, in their order, or else an error that fails them all. What
// fails is tried again. Plan may be called while another method runs.
type Store interface {
	// Plan finds each person's records, and changes nothing.
	Plan(ctx context.Context, batch Batch) ([]Found, error)
	// Erase removes them, for good, before it returns. It must be safe to call
	// again, and to kill at any point.
	Erase(ctx context.Context, batch Batch) ([]Erased, error)
	Verifier
}

// Verifier is the part of a store that runs in a process of its own, with read-only credentials.
type Verifier interface {
	// Verify looks for each person from scratch. It trusts nothing that Erase recorded.
	Verify(ctx context.Context, batch Batch) ([]Remains, error)
}

// Maintainer is a store with background work. A store may also be an io.Closer.
type Maintainer interface {
	// Maintain does whatever is due. It is called every minute and by `expunge sync`, never beside Erase.
	Maintain(ctx context.Context) error
}

// Batch is the requests of one call. One pass over the store should serve them all.
type Batch struct {
	Requests []Request
	Matcher  Matcher
	// Seeks reports whether a stored identifier concerns any of the requests, or someone under a hold. It notes
	// nothing, so a store can sift one column with it, and read whole only the records that pass.
	Seeks func(Field) bool
	// Releases means that a request ends an obligation, and knows its records by Key alone. So every record that
	// can have an Obligation, or be Needed, must be shown, whatever Seeks says of it.
	Releases bool
	// Deep asks Verify to read everything, and to trust no index.
	Deep bool
}

// Request is one person's erasure.
type Request struct {
	ID string
	// Identifiers has, by kind, the normalised values that are this person's alone.
	// They are for narrowing a search: only the Matcher knows every spelling. They
	// are nil once the request is erased, and in every step of a catch-up. The Matcher
	// then goes by keyed hashes, so show it every record, or answer Skipped.
	Identifiers map[string][]string
	// Unsure has the values that may be someone else's too, such as a guest's 0 that really
	// is this person's id. Search by them as well, but only to show the records to the Matcher.
	Unsure map[string][]string
	// Tags are those of the values that the request covers. If it is Narrow, only
	// those values go, and the person and their records stay.
	Tags   []string
	Narrow bool
	// CutOff is when the plan was made. What is written later may be someone new's.
	CutOff time.Time
	// Part is what Plan returned as [Found.Part]. It is nil whenever Identifiers is.
	Part []byte
}

// ErrLater, as a call's error or a result's, says that nothing is wrong and that
// the answer is not ready. The store is asked again.
var ErrLater = errors.New("it asked to be asked again later")

// Found is what a store has of one person.
type Found struct {
	// Records counts those that would be removed or changed, and Files the files that they are in.
	Records, Files int
	// Unread counts the places that cannot be searched, and so may hold anything.
	Unread int
	// Part is the store's own note for Erase and Verify, if it found anything. It is
	// sealed under the request's key, so it may hold personal data.
	Part []byte
	// Details and Advice are lines for whoever reads a preview: what would become of which
	// part of the store, and warnings, such as that the search was slow, and why.
	Details, Advice []string
	// Skipped says why the store cannot look for this person at all. It then takes
	// no part in the request, and the receipt says so.
	Skipped string
	Err     error
}

// Erased is what became of one person's records.
type Erased struct {
	// Records and Files count what was removed or changed. Of several tries, the highest counts stand.
	Records, Files int
	// Until, if set, says that the work is put off. Erase is called again after that time.
	Until time.Time
	Err   error
}

// Remains is what a verification saw of one person. With no Findings, they are gone.
type Remains struct {
	Read     []Read
	Findings []Finding
	// Lingering lists the copies, outside the active store, that go by themselves.
	Lingering []Lingering
	// Stays names the fields that the person's records keep for good, since the settings leave them. The receipt lists them.
	Stays []string
	// Skipped says why the store can no longer look for this person, as when it needs
	// their Identifiers. Before a request is erased, that counts as a finding.
	Skipped string
	Err     error
}

// Read counts what a verification examined.
type Read struct {
	// Part names a part of a store that has several, such as its tables and its log.
	Part string
	// Places counts files, tables or records, and Decoded the files that were read whole.
	Places, Decoded int
}

// Finding is one place where the person is not proven gone.
type Finding struct {
	Part, Place, Detail string
	// Unread means that the place could not be searched.
	Unread bool
	// Locked means that the store refuses to remove the place: until a time, or with no end.
	Locked bool
	Until  time.Time
	// Kept names the fields there that the store is unable to remove. An operator may
	// accept a finding that is Locked or Kept, and the receipt then names the exception.
	Kept []string
}

// Lingering is a copy that outlives the erasure, such as a backup. The receipt
// names it, and the request is not completed before Until, if that is known.
type Lingering struct {
	What  string
	Until time.Time
}
