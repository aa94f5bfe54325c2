package event

import "encoding/json"

// RowChanged says that a dataset's row is new or has changed. A follower
// ignores it if it has seen a higher Version of that row.
type RowChanged struct {
	Dataset string `json:"dataset"`
	Row     string `json:"row"` // an opaque id
	Version int64  `json:"version"`
	// Values is the row, by attribute. It is absent in a pii dataset, whose
	// rows are fetched with clearance, and for a row too large for a message.
	Values json.RawMessage `json:"values,omitempty"`
}

// RowDeleted is a tombstone: a follower drops every copy of the row that it
// holds. Where an erasure leaves part of a row, a RowChanged with the same
// Version follows.
type RowDeleted struct {
	Dataset string `json:"dataset"`
	Row     string `json:"row"`
	Version int64  `json:"version"`
	Erased  bool   `json:"erased,omitempty"` // an erasure caused it
}

// Type implements Event.
func (RowChanged) Type() string { return "expunge.row-changed.v1" }

// Type implements Event.
func (RowDeleted) Type() string { return "expunge.row-deleted.v1" }
