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

// The events below are published on a subject that ends in their Store, so that
// NATS can let each store answer for itself alone.

// StorePlanned is a store's answer to Planned.
type StorePlanned struct {
	Scope
	Round int `json:"round"`
	// Recorded means that it found something, which is in the journal.
	Recorded bool `json:"recorded,omitempty"`
	// Again asks for another round: the store has learned more of the person, or was asked long ago.
	Again bool `json:"again,omitempty"`
}

// Type implements Event.
func (StorePlanned) Type() string { return "expunge.store-planned.v1" }

// StoreAuthorised says that a request is past the point of no return, and asks a
// configured store to erase.
type StoreAuthorised struct {
	Scope
}

// Type implements Event.
func (StoreAuthorised) Type() string { return "expunge.store-authorised.v1" }

// StorePostponed says that a store has put off the step that it was asked for.
type StorePostponed struct {
	Scope
	Until time.Time `json:"until"`
}

// Type implements Event.
func (StorePostponed) Type() string { return "expunge.store-postponed.v1" }

// StoreErased says that a store has removed what the request takes.
type StoreErased struct {
	Scope
	Records int `json:"records"`
	Files   int `json:"files"`
}

// Type implements Event.
func (StoreErased) Type() string { return "expunge.store-erased.v1" }

// StoreVerificationRequested asks the process that verifies a configured store to look for what is left.
type StoreVerificationRequested struct {
	Scope
}

// Type implements Event.
func (StoreVerificationRequested) Type() string { return "expunge.store-verification-requested.v1" }

// StoreVerified says that what that process saw is in the journal.
type StoreVerified struct {
	Scope
	Check int `json:"check"` // counts the request's verifications from 1
}

// Type implements Event.
func (StoreVerified) Type() string { return "expunge.store-verified.v1" }
