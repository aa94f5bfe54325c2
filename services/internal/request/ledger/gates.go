package ledger

import (
	"time"
)

// Gates is what stands between a request and the point of no return.
type Gates struct {
	// Waits says which gate is shut. It is empty while none is.
	Waits Gate `json:"waits,omitempty"`
	// Wake is when that gate is looked at again, unless something opens it sooner.
	Wake time.Time `json:"wake,omitzero"`

	// NeedsIdentity means that nothing may be hidden or erased until a check of identity is recorded.
	NeedsIdentity bool `json:"needs_identity,omitempty"`

	// Shown is whom the plan found that the sender confirmed, until a plan of the request's own finds someone.
	// Unforeseen means that it found someone else, who is neither hidden nor erased unless that is approved.
	Shown      string `json:"shown,omitempty"`
	Unforeseen bool   `json:"unforeseen,omitempty"`

	RecoveryEnds time.Time `json:"recovery_ends,omitzero"`
	NeedsReview  bool      `json:"needs_review,omitempty"`
	Chosen       []Entity  `json:"chosen,omitempty"`   // the candidate that an operator picked
	Accepted     []Entity  `json:"accepted,omitempty"` // entities, shared or unclear, whose loss was approved
	// Approved counts the rows and documents of each store, shared or unclear, whose loss was approved.
	Approved map[string]int `json:"approved,omitempty"`
	// Spare means that such entities, rows and documents are to stay instead.
	Spare bool     `json:"spare,omitempty"`
	Holds []string `json:"holds,omitempty"`
	// Deferred means that it is a list's row, and has yet to be given its turn.
	Deferred bool `json:"deferred,omitempty"`
	// Follows lists the open erasures of the same person that must end before
	// this request may say not-found.
	Follows []string `json:"follows,omitempty"`
	// PlannedAfter lists the requests that had left a shared entity before the plan was asked for, each with the database.
	PlannedAfter []string `json:"planned_after,omitempty"`
	Legal        Legal    `json:"legal,omitzero"`
	// BackedUp is when the snapshot that the policy asks for was complete.
	BackedUp time.Time `json:"backed_up,omitzero"`
}

// Gate is one reason to wait.
type Gate string

// The gates, in the order in which they are passed.
const (
	IdentityCheck  Gate = "identity-check"
	Ambiguous      Gate = "ambiguous"
	LegalHold      Gate = "hold"
	InDoubt        Gate = "record-in-doubt"
	SharedPart     Gate = "shared-component"
	Following      Gate = "another-request"
	Review         Gate = "review"
	RecoveryWindow Gate = "recovery-window"
	Queued         Gate = "list" // it waits for the rows before it
	LegalRefusal   Gate = "legal-refusal"
	LegalSilence   Gate = "legal-silence"
	LegalAnswer    Gate = "legal-answer" // the question is on its way
	Backup         Gate = "backup"       // the snapshot is being taken
	// Archive is where an export waits while the vault makes it.
	Archive Gate = "archive"
	// FurtherRound stands between erasing and erased, if records were written for the person meanwhile.
	FurtherRound Gate = "further-round"
	// Obliged, and then Expiry, stand between erased and completed.
	Obliged Gate = "obligation"
	Expiry  Gate = "backups-expire"
)

// Legal is where the legal check stands.
type Legal struct {
	Cleared  int       `json:"cleared,omitempty"` // the round to which it said yes
	Refused  bool      `json:"refused,omitempty"`
	Silences int       `json:"silences,omitempty"` // questions in a row with no answer
	Next     time.Time `json:"next,omitzero"`      // it is not asked again before
}
