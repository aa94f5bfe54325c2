package rpc

import (
	"errors"
	"fmt"
)

// Kind says whose fault an error is. The gateway maps it to a status, and the
// CLI maps that to an exit code.
type Kind string

// The kinds of error.
const (
	Invalid     Kind = "invalid"     // bad input or configuration; nothing was changed
	NotFound    Kind = "not-found"   // nothing matched
	Conflict    Kind = "conflict"    // it contradicts what is already recorded
	Unavailable Kind = "unavailable" // a service is down; try again
	Failed      Kind = "failed"      // anything else
)

// Error is an error that keeps its kind across NATS.
type Error struct {
	Kind    Kind   `json:"kind"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an error of a kind. The message must hold no personal data.
func Errorf(kind Kind, format string, args ...any) error {
	return &Error{kind, fmt.Sprintf(format, args...)}
}

// ErrCursor refuses the cursor of a listing.
var ErrCursor = Errorf(Invalid, "the cursor is not one that a page gave")

// KindOf returns the kind of any error.
func KindOf(err error) Kind {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Kind
	}
	return Failed
}
