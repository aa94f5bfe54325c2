package client

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/streams"
)

// Submission asks for one person to be erased. Only Identifiers is required.
type Submission struct {
	// Key is the sender's name for the request. The same key is the same request for ever.
	Key string `json:"key,omitempty"`
	// Identifiers holds the person's identifiers by kind, such as "email".
	Identifiers map[string][]string `json:"identifiers"`
	Regulation  string              `json:"regulation,omitempty"` // sets the deadline
	Action      string              `json:"action,omitempty"`     // right-to-be-forgotten by default
	ConfirmTo   string              `json:"confirm_to,omitempty"` // where the person is told, by e-mail
	Language    string              `json:"language,omitempty"`   // in which they are told, such as "pt"
	// Asked is when the person asked, if that was before now. The deadline runs from it.
	Asked time.Time `json:"asked,omitzero"`
	// IdentityCheck names how their identity was checked, such as "signed-in".
	IdentityCheck string `json:"identity_check,omitempty"`
	// Shown is the `whom` of a plan that the sender has confirmed. If the request finds anyone else, it waits for approval.
	Shown string `json:"shown,omitempty"`
}

// keyed returns the submission with a key, so that a second try is the same request.
func (s Submission) keyed() (Submission, error) {
	// JSON would turn each invalid byte into one character, and so name someone else.
	for _, values := range s.Identifiers {
		if slices.ContainsFunc(values, func(v string) bool { return !utf8.ValidString(v) }) {
			return s, fmt.Errorf("%w: an identifier is not UTF-8", ErrInvalid)
		}
	}
	if !utf8.ValidString(s.Key) {
		return s, fmt.Errorf("%w: the key is not UTF-8", ErrInvalid)
	}
	s.Key = cmp.Or(s.Key, rand.Text())
	return s, nil
}

// Request is the state of a request.
type Request struct {
	ID string `json:"id"`
	// State is pending, held, erasing, erased, completed, not-found, cancelled or rejected. An export ends as exported.
	State string `json:"state"`
	// Attention is true while a person must act: it is held, or under review.
	Attention bool `json:"attention"`
	// Stalled is true while a step keeps failing. The fleet goes on trying.
	Stalled bool `json:"stalled"`
	// Retrying is true while no stalled step has been set aside, as when a store is down for a moment.
	Retrying bool      `json:"retrying,omitempty"`
	Note     string    `json:"note,omitempty"`    // what it waits for, in words
	Deadline time.Time `json:"deadline,omitzero"` // zero without a regulation
}

// Ended reports whether nothing more will be removed for the request.
func (r Request) Ended() bool {
	return slices.Contains([]string{"erased", "completed", "not-found", "cancelled", "rejected", "exported"}, r.State)
}

// Submit makes a request, or returns the one that already has its key.
func (c *Client) Submit(ctx context.Context, s Submission) (r Request, err error) {
	if s, err = s.keyed(); err == nil {
		err = c.call(ctx, http.MethodPost, "/v1/requests", s, &r)
	}
	return r, err
}

// Publish leaves a submission at intake, where it waits even while the services
// are down, and returns its sequence there. Nothing checks it until they take
// it, and [Ask] says whether they have, or have refused it.
// Until then its key is unknown to [Client.Get] and [Client.Wait].
func Publish(ctx context.Context, js jetstream.JetStream, s Submission) (sequence uint64, err error) {
	if s, err = s.keyed(); err != nil {
		return 0, err
	}
	body, err := json.Marshal(s)
	if err != nil {
		return 0, err
	}
	if int64(len(body)) > js.Conn().MaxPayload() && js.Conn().IsConnected() {
		return 0, fmt.Errorf("%w: the submission is too large for a message", ErrInvalid)
	}
	// There is no Nats-Msg-Id: NATS would drop a conflicting message in silence.
	err = persist(ctx, func() error {
		ctx, cancel := context.WithTimeout(ctx, natsTimeout)
		defer cancel()
		ack, err := js.Publish(ctx, streams.IntakeSubject, body)
		if err != nil {
			return natsFailure(js.Conn(), "publish to intake", err)
		}
		sequence = ack.Sequence
		return nil
	})
	return sequence, err
}

// natsTimeout ends one wait for NATS's answer.
const natsTimeout = 10 * time.Second

// natsFailure is passing for as long as the connection may come back.
func natsFailure(conn *nats.Conn, doing string, err error) error {
	if err = fmt.Errorf("expunge: %s: %w", doing, err); conn.IsClosed() {
		return err
	}
	return passing{error: err}
}

// Get returns a request, given its id or its key.
func (c *Client) Get(ctx context.Context, request string) (Request, error) {
	r, _, err := c.after(ctx, request, 0)
	return r, err
}

// Wait returns a request once it has ended, needs attention, or is stalled and no longer
// Retrying. With an error, it returns the last state that it saw.
func (c *Client) Wait(ctx context.Context, request string) (Request, error) {
	r, revision, err := c.after(ctx, request, 0)
	for err == nil && !r.Ended() && !r.Attention && (!r.Stalled || r.Retrying) {
		next, latest, err := c.after(ctx, r.ID, revision)
		if err != nil {
			return r, err
		}
		// A fleet that is shutting down answers at once, with no news.
		if latest <= revision && !pause(ctx, 200*time.Millisecond) {
			return next, ctx.Err()
		}
		r, revision = next, latest
	}
	return r, err
}

// after waits a while for a revision above the given one.
func (c *Client) after(ctx context.Context, request string, revision int) (Request, int, error) {
	if request == "" {
		return Request{}, 0, fmt.Errorf("%w: give a request's id or key", ErrInvalid)
	}
	var answer struct {
		Request
		Revision int `json:"revision"`
	}
	err := c.call(ctx, http.MethodGet, fmt.Sprintf("/v1/requests/%s?after=%d", escape(request), revision), nil, &answer)
	return answer.Request, answer.Revision, err
}
