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
	// Plan counts each match, Erase carries it out, and Verify reports it.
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
	// Tags are those of the values that it still holds. A narrow request matches by them.
	Tags []string
	// Person means that the record stands for someone, as an account does. The other
	// identifiers of a person's own such record are then searched for in every store.
	Person bool
	// Shared says what becomes of it if it is another party's too. By default, someone is asked.
	Shared catalog.Sharing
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
)
