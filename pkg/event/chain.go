package event

import "time"

// Scope says which request, and which database or other store, an event concerns.
// Any of them may be empty.
type Scope struct {
	Request  string `json:"request,omitempty"`
	Database string `json:"database,omitempty"` // country/shard/name
	Store    string `json:"store,omitempty"`    // series/<name>, documents, or a configured store's name
}

// Place returns the database or the store.
func (s Scope) Place() string { return s.Database + s.Store }

// About returns the scope. Every event of the chain has this method.
func (s Scope) About() Scope { return s }

// Range is the Ts from First to Last, both included.
type Range struct {
	First int64 `json:"first"`
	Last  int64 `json:"last"`
}

// PlanRequested asks the excisor to resolve a request and record a plan.
type PlanRequested struct {
	Scope
	Round int `json:"round"` // counts the request's plans from 1
}

// Planned says that the excisor's part of a round's plan is in the journal, and asks
// the other stores for theirs. Nothing was removed.
type Planned struct {
	Scope
	Round int `json:"round"`
}

// LegalCheckRequested asks for the legal check of a round's plan.
type LegalCheckRequested struct {
	Scope
	Round int `json:"round"`
}

// Authorised says that a request is past the point of no return, and asks the
// excisor to carry out its plan on one database.
type Authorised struct {
	Scope
}

// Excised says that the source no longer holds the request's datoms.
type Excised struct {
	Scope
	T      int64 `json:"t"` // of the request's last excision
	Datoms int   `json:"datoms"`
}

// Discovered names the Ts whose segments still hold excised datoms. A list too
// long for one message is widened into fewer ranges, never cut short.
type Discovered struct {
	Scope
	Ts     []Range `json:"ts"`
	Datoms int     `json:"datoms"`
}

// Reextracted says that the affected segments were replaced, and the old ones removed.
type Reextracted struct {
	Scope
	Segments int `json:"segments"`
}

// CacheDeferred says that the deletion waits for the cache's batch window.
type CacheDeferred struct {
	Scope
	Until time.Time `json:"until"`
}

// CacheRebuilt says that the cache no longer holds the request's datoms.
type CacheRebuilt struct {
	Scope
	Parts  int `json:"parts"`
	Datoms int `json:"datoms"`
}

// Served says that the datasets no longer hold the request's values.
type Served struct {
	Scope
	Rows int `json:"rows"`
}

// VerificationRequested asks the verifier to look for what is left.
type VerificationRequested struct {
	Scope
}

// Verified says that the verifier's report is in the journal.
type Verified struct {
	Scope
	Findings int `json:"findings"`
	// Recheck numbers the verifications of a request that was erased already. It is 0 for the first.
	Recheck int `json:"recheck,omitempty"`
}

// NotificationRequested asks the notifier to tell everyone that a request is erased,
// or to give the person an answer that they are owed.
type NotificationRequested struct {
	Scope
}

// Notified says that every notice was delivered.
type Notified struct {
	Scope
	Notices int `json:"notices"`
}

// Answered says that nothing more will be tried for some answers to the person.
type Answered struct {
	Scope
	Answers []string `json:"answers"` // extended, not-found, rejected or cancelled
}

// Parked says that a service set an event aside because it could not succeed.
type Parked struct {
	Scope
	Service string `json:"service"`
	Cause   string `json:"cause"`
	// Retrying means that it keeps failing, and has not been set aside yet.
	Retrying bool `json:"retrying,omitempty"`
}

// Type implements Event.
func (PlanRequested) Type() string { return "expunge.plan-requested.v1" }

// Type implements Event.
func (Planned) Type() string { return "expunge.planned.v1" }

// Type implements Event.
func (Authorised) Type() string { return "expunge.authorised.v1" }

// Type implements Event.
func (Excised) Type() string { return "expunge.excised.v1" }

// Type implements Event.
func (Discovered) Type() string { return "expunge.discovered.v1" }

// Type implements Event.
func (Reextracted) Type() string { return "expunge.reextracted.v1" }

// Type implements Event.
func (CacheDeferred) Type() string { return "expunge.cache-deferred.v1" }

// Type implements Event.
func (CacheRebuilt) Type() string { return "expunge.cache-rebuilt.v1" }

// Type implements Event.
func (Served) Type() string { return "expunge.served.v1" }

// Type implements Event.
func (VerificationRequested) Type() string { return "expunge.verification-requested.v1" }

// Type implements Event.
func (Verified) Type() string { return "expunge.verified.v1" }

// Type implements Event.
func (Parked) Type() string { return "expunge.parked.v1" }

// Type implements Event.
func (LegalCheckRequested) Type() string { return "expunge.legal-check-requested.v1" }

// Type implements Event.
func (NotificationRequested) Type() string { return "expunge.notification-requested.v1" }

// Type implements Event.
func (Notified) Type() string { return "expunge.notified.v1" }

// Type implements Event.
func (Answered) Type() string { return "expunge.answered.v1" }
