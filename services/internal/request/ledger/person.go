package ledger

import (
	"cmp"
	"strings"
	"time"
)

// Identity is how it was checked that whoever asked is the person.
type Identity struct {
	Method   string    `json:"method"` // one that the configuration names
	Recorded time.Time `json:"recorded"`
}

// Answer is a message that the person is owed, besides the confirmation of their erasure.
type Answer struct {
	// Kind is Extended, or the state in which the request ended.
	Kind string    `json:"kind"`
	At   time.Time `json:"at"`
	// Deadline is the new one of an extension.
	Deadline time.Time `json:"deadline,omitzero"`
	// Explanation is what someone wrote for the person, under the request's key.
	Explanation []byte `json:"explanation,omitempty"`
}

// Extended is the kind of the answer, and the action in the trail, of an extension.
const Extended = "extended"

// GroundsMark comes before an extension's grounds in its entry of the trail. They name nobody, so they outlast the reason.
const GroundsMark = ", on the grounds of "

// Grounds returns those of its extension, if any were given.
func (r Request) Grounds() string {
	for _, entry := range r.Trail {
		if _, grounds, given := strings.Cut(entry.Detail, GroundsMark); given && entry.Action == Extended {
			return grounds
		}
	}
	return ""
}

// Personal reports whether a person asked for it, rather than an operator, a rule or another request.
func (r Request) Personal() bool { return r.AdHoc == nil && r.Completes == "" }

// AskedAt returns when the person asked.
func (r Request) AskedAt() time.Time { return cmp.Or(r.Asked, r.Received) }

// Spent reports whether the request has closed and the person has been answered, so that its key can go.
func (r Request) Spent() bool { return r.State.Closed() && len(r.Owed) == 0 }

// When returns the time of the trail's first entry with an action, or zero.
func (r Request) When(action string) time.Time {
	for _, entry := range r.Trail {
		if entry.Action == action {
			return entry.At
		}
	}
	return time.Time{}
}

// EndedAt returns when it was verified erased, or ended in another way. It is zero until then.
func (r Request) EndedAt() time.Time {
	if !r.State.Ended() {
		return time.Time{}
	}
	return cmp.Or(r.Stage(Verify, "").Done, r.When(string(r.State)), r.Updated)
}
