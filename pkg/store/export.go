package store

import "context"

// Exporter is a store that can give a person their data. An archive names each store that is not one.
type Exporter interface {
	// Export shows records to the Matcher as Plan does, and passes each one that has a match
	// to emit, once, as it comes to it. The batch has one request. Export changes nothing, may
	// run beside any other method, and stops at emit's first error, which it returns.
	// unread counts the places that cannot be searched, as in [Found.Unread].
	Export(ctx context.Context, batch Batch, emit func(Entry) error) (unread int, err error)
}

// Entry is one record on its way into an archive. Pass it whole: expunge gives the
// person the values of their own party and the joint ones, and leaves out the rest.
type Entry struct {
	// Part names the table or the like, in a store that has several.
	Part string
	// Record is what the Matcher was shown. A row that has no identifiers, and
	// goes with another, may pass that one's.
	Record Record
	// Values are all that the record holds, its identifiers too, in the order in which to show them.
	Values []Value
}

// Value is one named value of a record.
type Value struct {
	Name string
	// Value is anything that encoding/json takes. Give a decimal as a json.Number, so that it keeps its digits.
	Value any
	// Party says whom it describes, as in [Field.Party]: payee_name is the payee's.
	// In a record that can name only one person, it is empty, as it is in the fields.
	Party string
	// Joint means that it describes the record and none of its parties, as a transfer's
	// amount does. Every party gets it. Free text that may name any of them is not joint.
	Joint bool
}
