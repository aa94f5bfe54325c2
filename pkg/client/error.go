package client

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// The kinds of refusal, for errors.Is.
var (
	ErrInvalid  = errors.New("expunge: invalid input")
	ErrDenied   = errors.New("expunge: the token is not valid, or not allowed to do this")
	ErrNotFound = errors.New("expunge: not found")
	ErrConflict = errors.New("expunge: the key names a request that asks for something else")
)

// Error is a fleet's refusal.
type Error struct {
	Status int    `json:"status"` // of HTTP
	Detail string `json:"detail"` // in words
}

func (e *Error) Error() string {
	return fmt.Sprintf("expunge: %s (HTTP %d)", cmp.Or(e.Detail, http.StatusText(e.Status)), e.Status)
}

// Unwrap returns the kind of refusal, or nil if it is of none.
func (e *Error) Unwrap() error {
	switch e.Status {
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return ErrInvalid
	case http.StatusUnauthorized, http.StatusForbidden:
		return ErrDenied
	case http.StatusNotFound:
		return ErrNotFound
	case http.StatusConflict:
		return ErrConflict
	}
	return nil
}

func errorOf(response *http.Response, body []byte) error {
	var e Error
	isProblem := strings.HasPrefix(response.Header.Get("Content-Type"), "application/problem+json") && json.Unmarshal(body, &e) == nil
	e.Status = response.StatusCode
	// A proxy's 404, or one for a wrong URL, must not pass for a deleted row.
	if e.Status == http.StatusNotFound && (!isProblem || strings.HasPrefix(e.Detail, "no route")) {
		return errNoFleet
	}
	return &e
}
