package event

import "time"

// SeriesAuthorised says that a request is past the point of no return, and asks
// for its rows to go from one series.
type SeriesAuthorised struct {
	Scope
}

// Type implements Event.
func (SeriesAuthorised) Type() string { return "expunge.series-authorised.v1" }

// DocumentsAuthorised says that a request is past the point of no return, and asks
// for its documents to go.
type DocumentsAuthorised struct {
	Scope
}

// Type implements Event.
func (DocumentsAuthorised) Type() string { return "expunge.documents-authorised.v1" }

// StoreDeferred says that a store has the deletion, and will apply it by a time.
type StoreDeferred struct {
	Scope
	Until time.Time `json:"until"`
}

// Type implements Event.
func (StoreDeferred) Type() string { return "expunge.store-deferred.v1" }

// StoreCleared says that a series, or the vault, no longer holds what the request
// takes.
type StoreCleared struct {
	Scope
	Rows      int `json:"rows"`
	Files     int `json:"files"`
	Documents int `json:"documents"`
}

// Type implements Event.
func (StoreCleared) Type() string { return "expunge.store-cleared.v1" }

// BackupRequested asks for a snapshot before a round's plan is authorised.
type BackupRequested struct {
	Scope
	Round int `json:"round"`
}

// Type implements Event.
func (BackupRequested) Type() string { return "expunge.backup-requested.v1" }

// BackedUp says that a snapshot which began after the round's plan is complete.
type BackedUp struct {
	Scope
	Round int `json:"round"`
}

// Type implements Event.
func (BackedUp) Type() string { return "expunge.backed-up.v1" }
