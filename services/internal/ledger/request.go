package ledger

import (
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/audit"
	"github.com/expunge-fleet/expunge/services/internal/deadline"
)

// State is where a request stands.
type State string

// The states.
const (
	Pending   State = "pending"
	Held      State = "held"
	Erasing   State = "erasing"
	Erased    State = "erased"
	Completed State = "completed"
	NotFound  State = "not-found"
	Cancelled State = "cancelled"
	Rejected  State = "rejected"
)

// States returns every state.
func States() []State {
	return []State{Pending, Held, Erasing, Erased, Completed, NotFound, Cancelled, Rejected}
}

// Undecided reports whether the request can still end with nothing removed.
func (s State) Undecided() bool { return s == Pending || s == Held }

// Authorised reports whether the request is past the point of no return.
func (s State) Authorised() bool { return s == Erasing || s == Erased || s == Completed }

// Closed reports whether no step is left, so that the request's key can go.
func (s State) Closed() bool { return s.Ended() && s != Erased }

// Ended reports whether nothing more will be removed for the request.
func (s State) Ended() bool { return !s.Undecided() && s != Erasing }

// Request is the ledger's record of one request.
type Request struct {
	ID       string    `json:"id"`
	Revision int       `json:"revision"` // counts the record's changes
	State    State     `json:"state"`
	Received time.Time `json:"received"`
	Updated  time.Time `json:"updated"`

	// Fingerprint is a keyed hash of what was asked, so that a key used for
	// something else is noticed.
	Fingerprint string `json:"fingerprint"`
	Origin      string `json:"origin"` // the door that it came through
	Regulation  string `json:"regulation,omitempty"`
	Action      string `json:"action,omitempty"`
	// Sealed holds what the sender said of the person, under the request's own key.
	Sealed []byte `json:"sealed,omitempty"`
	// Reply holds what its door needs to report back, under ReplyKey.
	Reply []byte `json:"reply,omitempty"`
	// Due is the legal clock. It is empty if no regulation applies.
	Due deadline.Due `json:"due,omitzero"`
	// Hashes are the keyed hashes of the identifiers, as given and as learned.
	Hashes []string `json:"hashes,omitempty"`
	AdHoc  *AdHoc   `json:"ad_hoc,omitempty"` // nil when a person is to be erased

	// Round is the newest plan asked for, and Planned the newest one recorded.
	// From Erasing on, both are the plan that was authorised.
	Round   int `json:"round"`
	Planned int `json:"planned"`
	// Hidden is what serving must not show on this request's account.
	Hidden Entities `json:"hidden,omitempty"`
	Gates

	Databases  []string `json:"databases,omitempty"`  // those that the authorised plan changes
	Unfinished []string `json:"unfinished,omitempty"` // those whose chain has not reached its end
	Stages     []Stage  `json:"stages,omitempty"`
	Stalls     []Stall  `json:"stalls,omitempty"`
	// Repairs counts the verifications that found something.
	Repairs int `json:"repairs,omitempty"`

	Trail []audit.Entry `json:"trail"`
	Outbox
}

// Gates is what stands between a request and the point of no return.
type Gates struct {
	// Waits says which gate is shut. It is empty while none is.
	Waits Gate `json:"waits,omitempty"`
	// Wake is when that gate is looked at again, unless something opens it sooner.
	Wake time.Time `json:"wake,omitzero"`

	RecoveryEnds time.Time `json:"recovery_ends,omitzero"`
	NeedsReview  bool      `json:"needs_review,omitempty"`
	Chosen       []Entity  `json:"chosen,omitempty"`   // the candidate that an operator picked
	Accepted     []Entity  `json:"accepted,omitempty"` // shared components whose loss was approved
	Holds        []string  `json:"holds,omitempty"`
	// Follows lists the open erasures of the same person that must end before
	// this request may say not-found.
	Follows []string `json:"follows,omitempty"`
	Legal   Legal    `json:"legal,omitzero"`
}

// Gate is one reason to wait.
type Gate string

// The gates, in the order in which they are passed.
const (
	Ambiguous      Gate = "ambiguous"
	LegalHold      Gate = "hold"
	SharedPart     Gate = "shared-component"
	Following      Gate = "another-request"
	Review         Gate = "review"
	RecoveryWindow Gate = "recovery-window"
	LegalRefusal   Gate = "legal-refusal"
	LegalSilence   Gate = "legal-silence"
	LegalAnswer    Gate = "legal-answer" // the question is on its way
)

// Legal is where the legal check stands.
type Legal struct {
	Cleared  int       `json:"cleared,omitempty"` // the round to which it said yes
	Refused  bool      `json:"refused,omitempty"`
	Silences int       `json:"silences,omitempty"` // questions in a row with no answer
	Next     time.Time `json:"next,omitzero"`      // it is not asked again before
}

// Outbox is what a change of the record still owes to the world outside it. It
// is written with the change and cleared once paid, so a crash only delays it.
type Outbox struct {
	// Step counts the steps that the request has awaited, and StepSent those sent.
	Step     int `json:"step"`
	StepSent int `json:"step_sent"`
	// Sent is when the awaited step was last due, and Resends how often it was sent again.
	Sent    time.Time `json:"sent"`
	Resends int       `json:"resends,omitempty"`

	// Paid is the newest revision whose debts were paid.
	Paid      int      `json:"paid"`
	Told      int      `json:"told"`                // entries of Trail that are in the audit record
	ToldState State    `json:"told_state"`          // the state last announced
	Announced Entities `json:"announced,omitempty"` // what was last announced as hidden
}

// Owes reports whether the outbox holds anything.
func (r Request) Owes() bool {
	return r.StepSent < r.Step || r.Told < len(r.Trail) || r.ToldState != r.State || !r.Announced.Equal(r.Hidden) ||
		r.State.Closed() && r.Sealed != nil
}

// AdHoc is an excision that an operator named directly.
type AdHoc struct {
	Database string `json:"database"`
	datom.Excision
}

// StageName names one step of the chain.
type StageName string

// The stages, in order. Those between Plan and Verify run once for each database.
const (
	Plan      StageName = "plan"
	Source    StageName = "source"
	Discovery StageName = "discovery"
	Segments  StageName = "segments"
	Cache     StageName = "cache"
	Datasets  StageName = "datasets"
	Verify    StageName = "verify"
	Notify    StageName = "notify"
)

// Stage is the progress of one step.
type Stage struct {
	Name     StageName `json:"stage"`
	Database string    `json:"database,omitempty"`
	Done     time.Time `json:"done,omitzero"`
	Until    time.Time `json:"until,omitzero"` // it waits for a batch window that ends then
	Datoms   int       `json:"datoms,omitempty"`
	Ts       int       `json:"ts,omitempty"`
	Files    int       `json:"files,omitempty"`
	Rows     int       `json:"rows,omitempty"`
	Notices  int       `json:"notices,omitempty"`
}

// Stall is one reason why a request does not advance.
type Stall struct {
	Service  string    `json:"service"`
	Database string    `json:"database,omitempty"`
	Cause    string    `json:"cause"`
	Since    time.Time `json:"since"`
	Last     time.Time `json:"last"` // the latest failure
}

// Stage returns the progress of one step, which is empty before it has begun.
func (r Request) Stage(name StageName, database string) Stage {
	for _, s := range r.Stages {
		if s.Name == name && s.Database == database {
			return s
		}
	}
	return Stage{Name: name, Database: database}
}

// KeyName names the request's own key in the keyring.
func KeyName(id string) string { return "requests/" + id }

// ReplyKey names the key of a request's Reply. It outlives KeyName, since the
// last report is made after the request has ended.
func ReplyKey(id string) string { return "replies/" + id }
