package ledger

import (
	"time"
)

// Outbox is what a change of the record still has to tell the world outside it. It
// is written with the change and cleared once flushed, so a crash only delays it.
type Outbox struct {
	// Step counts the steps that the request has awaited, and StepSent those sent.
	Step     int `json:"step"`
	StepSent int `json:"step_sent"`
	// Sent is when the awaited step was last due, and Resends how often it was sent again.
	Sent    time.Time `json:"sent"`
	Resends int       `json:"resends,omitempty"`
	// Moved is when the request last came further, which a step that is only repeated does not.
	Moved time.Time `json:"moved,omitzero"`
	// Lingers is when the replaced files that are all that keeps it from being erased will have gone.
	Lingers time.Time `json:"lingers,omitzero"`

	// Flushed is the newest revision whose outbox was flushed.
	Flushed   int      `json:"paid"`
	Told      int      `json:"told"`                // entries of Trail that are in the audit record
	ToldState State    `json:"told_state"`          // the state last announced
	Announced Entities `json:"announced,omitempty"` // what was last announced as hidden
	Remasked  Entities `json:"remasked,omitempty"`  // the entities whose rows must be computed again, since their masks have changed
}

// HasPending reports whether the outbox holds anything.
func (r Request) HasPending() bool {
	return r.StepSent < r.Step || r.Told < len(r.Trail) || r.ToldState != r.State || !r.Announced.Equal(r.Hidden) ||
		len(r.Remasked) > 0 || r.Spent() && r.Sealed != nil
}
