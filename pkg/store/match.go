package store

import (
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Matcher says whose a record is. It knows how identifiers are spelt, what was
// approved, who is under a hold and each request's cut-off. It may be called from
// several goroutines, and more than once for a record.
type Matcher interface {
	// Match returns what the batch's requests do to a record: nothing, for most.
	// Plan counts each match, Erase carries it out, and Verify reports it, unless it is a Retain.
	Match(Record) []Match
}

// Record is what a store knows of one record.
type Record struct {
	// Key tells the record from every other, now and after a restore: a primary key,
	// or the record's whole content, but never its position. Only a keyed hash of it is kept.
	Key    string
	Fields []Field
	// Written is when the record was written, if the store knows. Without it, only
	// the records that a plan named are taken once the request is erased.
	Written time.Time
	// Stamp is for a record with no time whose Key can come back, as a serial number does after a restore.
	// It is what the next record with that Key would not have, such as a digest of the content.
	// Once the request is erased, the record is taken only if it has the Stamp that its plan saw.
	Stamp string
	// Tags are those of the values that it still holds. A narrow request matches by them.
	Tags []string
	// Person means that the record stands for someone, as an account does. The other
	// identifiers of a person's own such record are then searched for in every store.
	Person bool
	// Strangers means that it is also someone else's, whom none of its Fields names.
	Strangers bool
	// Blocks means that another record cannot go while this one refers to it. If it has the person's id and
	// is written while their request is erasing, it goes at once, and is not left to a further round.
	Blocks bool
	// Shared says what becomes of it if it is another party's too. By default, someone is asked.
	Shared catalog.Sharing
	// Divided means that the store knows which party each tagged value belongs to. A narrow request can then get [Unlink]
	// for it, which takes only that party's values with the request's Tags. Otherwise they stay, and the receipt counts it.
	Divided bool
	// Obligation is set if the settings have a `keep` for it, whether or not its time is up.
	Obligation Obligation
	// Needed means that it cannot be removed, since a record refers to it that got [Retain],
	// or that is Needed itself. It gets Clear in place of Remove, and goes once it is needed no more.
	Needed bool
}

// Obligation is what a record says of how long the law requires it. The matcher works out
// whether that time is up, counts the record for the plan and the receipt, and has it
// removed when it is. It knows the record again by its Key, which no update may change.
type Obligation struct {
	catalog.Keep
	// Date is what the record has in the field From. It is zero if that is empty.
	Date time.Time
	// Of is the Key of the record that this one is a part of, as a line is of an invoice. The
	// Keep and the Date are then that record's, and a part that is added later goes with it too.
	Of string
}

// Field is one identifier in a record, as it is stored.
type Field struct {
	// Kind is one of the catalog's kinds of identifier.
	Kind, Value string
	// Party tells apart the people whom one record names, as "payer" and "payee".
	Party string
}

// Match is what one request does to one record.
type Match struct {
	// Request is a position in [Batch.Requests].
	Request int
	Action  Action
	// Own has the positions in [Record.Fields] of those that are the person's.
	Own []int
}

// Action says how much of a record goes. Where a record has several matches, all of them apply.
type Action int

// The actions.
const (
	// Remove takes the whole record.
	Remove Action = iota + 1
	// Unlink takes the Own fields, and whatever else is only their party's. The record stays for the others.
	Unlink
	// Clear takes the values whose tag is among the request's Tags. Only a record with Tags gets it.
	Clear
	// Retain takes nothing: the law requires the record, so it stays whole, with whatever it needs. It is not
	// among the records that Plan and Erase count, nor one that Verify reports. Only a record with an Obligation gets it.
	Retain
)
