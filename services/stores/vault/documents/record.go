package documents

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// State is where a document stands.
type State string

// The states.
const (
	Arriving  State = "arriving" // its content is being written
	Stored    State = "stored"
	Deleted   State = "deleted"   // hidden, and can be restored
	Destroyed State = "destroyed" // past the point of no return
)

// Document is the record of one document. It stays once the document is
// destroyed, so that a verification knows which key must be gone.
type Document struct {
	ID       string `json:"id"`
	Revision int    `json:"revision"`
	State    State  `json:"state"`
	Owner    Owner  `json:"owner"`
	// Created is when its upload began, and Number its place among all uploads. The first release gave none.
	Created time.Time `json:"created"`
	Number  int64     `json:"number,omitempty"`
	Size    int64     `json:"size,omitempty"`
	// Sealed holds its name and what decrypts its content, under KeyName.
	Sealed []byte `json:"sealed,omitempty"`

	// RecoveryEnds is when a deleted document is destroyed, and Holds what stops that.
	RecoveryEnds time.Time `json:"recovery_ends,omitzero"`
	Holds        []string  `json:"holds,omitempty"`

	// Expires is when an archive is destroyed, whatever holds there are.
	Expires time.Time `json:"expires,omitzero"`

	// Request is the erasure that destroyed it, if one did.
	Request string `json:"request,omitempty"`
	// Collected means that its key and its content were removed.
	Collected bool `json:"collected,omitempty"`
	// Locked means that the store refused that: until a time, or with no end.
	Locked      bool      `json:"locked,omitempty"`
	LockedUntil time.Time `json:"locked_until,omitzero"`

	// Untold is what the audit record still lacks.
	Untold []Act `json:"untold,omitempty"`
}

// Act is something that was done to a document.
type Act struct {
	At     time.Time `json:"at"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
}

// HasPending reports whether the vault must come back to the document unasked.
func (d Document) HasPending() bool {
	return len(d.Untold) > 0 || (d.State != Stored || d.Owner.Copy) && !d.Collected
}

// Kept reports whether the document is whole, and can be read or restored.
func (d Document) Kept() bool { return d.State == Stored || d.State == Deleted }

// Destroy takes the record past the point of no return. Store.Collect does the rest.
func (d *Document) Destroy(request string) {
	d.State, d.Request, d.Sealed, d.Size, d.RecoveryEnds, d.Holds = Destroyed, request, nil, 0, time.Time{}, nil
}

// TakenBy reports whether an erasure removes the document.
func (d Document) TakenBy(plan journal.Plan) bool { return d.precedes(plan) && d.Owner.In(plan) }

// precedes reports whether the document was there when a plan was made.
func (d Document) precedes(plan journal.Plan) bool {
	h := plan.Stores[journal.Documents]
	switch cut := h.CutOff; {
	case d.Owner.Copy && plan.UnderWay: // it may have been made of what the plan was about to take
		return true
	case plan.CatchesUp():
		return !d.Created.After(plan.AsOf)
	case d.Number == 0:
		return !d.Created.After(plan.Made) || !d.Created.After(cut.At)
	case !cut.At.IsZero():
		return d.Number <= cut.Arrival
	}
	// The vault had numbered nothing yet, unless the first release made the plan and counted this.
	return h.Documents+h.Unsure > 0 && !d.Created.After(plan.Made)
}
