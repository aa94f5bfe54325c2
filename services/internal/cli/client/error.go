package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Refusal is an error that the gateway answered with.
type Refusal struct{ api.Problem }

func (r *Refusal) Error() string {
	detail := cmp.Or(r.Detail, fmt.Sprintf("HTTP %d %s", r.Status, http.StatusText(r.Status)))
	switch {
	case r.Status == http.StatusUnauthorized:
		return "the fleet does not accept the token (" + detail + "); ask its administrator for one, or use --data alone"
	case r.Status == http.StatusForbidden:
		return detail + "; use a token that is allowed to do this"
	case r.Status == http.StatusServiceUnavailable:
		return "the fleet cannot do that now: " + detail
	case r.Status >= http.StatusInternalServerError:
		return "the fleet failed: " + detail + "; run `expunge doctor` or look at its log, then try again"
	}
	return detail
}

// Status returns the HTTP status of a Refusal, and 0 for any other error.
func Status(err error) int {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Status
	}
	return 0
}

// BadInput reports whether the fleet refused what it was given, and changed nothing.
func BadInput(err error) bool {
	switch Status(err) {
	case http.StatusBadRequest, http.StatusConflict, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity:
		return true
	}
	return false
}

func refusal(response *http.Response) error {
	var problem api.Problem
	if err := json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&problem); err != nil && response.StatusCode < 500 &&
		response.StatusCode != http.StatusUnauthorized && response.StatusCode != http.StatusRequestEntityTooLarge {
		// Some other server's 404 must not pass for "nothing matched".
		return fmt.Errorf("%s answered HTTP %d, but not as a fleet does; check the address", response.Request.URL.Host, response.StatusCode)
	}
	problem.Status = response.StatusCode
	return &Refusal{problem}
}

// Unreachable means that no fleet answered, or that its answer broke off.
type Unreachable struct{ message string }

func (u *Unreachable) Error() string { return u.message }

var errNotAFleet = errors.New("the answer is not what a fleet sends; check the address, and that both sides have the same version")

// broken explains why an answer could not be read to its end.
func broken(ctx context.Context, err error) error {
	_, syntax := errors.AsType[*json.SyntaxError](err)
	_, shape := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case syntax || shape:
		return errNotAFleet
	}
	return &Unreachable{"the fleet's answer broke off; look at its log, then try again"}
}

// withoutURL drops the URL from an error, since its path may hold a request's key.
func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		return wrapped.Err
	}
	return err
}
