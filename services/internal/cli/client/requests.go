package client

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

const (
	// patience is how long Wait goes on while the fleet does not answer.
	patience = 2 * time.Minute
	// pause separates two tries, and two answers that bring no news.
	pause = 200 * time.Millisecond
)

// Escape makes one path element of any text. A bare ".." would be resolved away.
func Escape(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }

// RequestPath is the route of a request, given its id or its key.
func RequestPath(request string) string { return "/v1/requests/" + Escape(request) }

// Submit asks for a person to be erased.
func (c *Client) Submit(ctx context.Context, s api.Submission) (api.Submitted, error) {
	return c.SubmitTo(ctx, "/v1/requests", s)
}

// SubmitBatch submits as many of a list's first rows as one call takes.
func (c *Client) SubmitBatch(ctx context.Context, rows []api.Submission) ([]api.BatchRow, error) {
	n := 0
	for size := 0; n < min(len(rows), api.MaxBatch); n++ {
		text, _ := json.Marshal(rows[n]) // it has only strings
		if size += len(text) + 1; size > api.MaxBodyBytes-100 && n > 0 {
			break
		}
	}
	answer, err := Call[api.Batched](ctx, c, http.MethodPost, "/v1/requests/batch", api.Batch{Requests: rows[:n]})
	if err == nil && len(answer.Rows) != n {
		err = errNotAFleet
	}
	return answer.Rows, err
}

// SubmitTo calls any route that makes a request.
func (c *Client) SubmitTo(ctx context.Context, path string, in any) (api.Submitted, error) {
	response, err := c.sendJSON(ctx, http.MethodPost, path, in)
	if err != nil {
		return api.Submitted{}, err
	}
	defer response.Body.Close()
	request, err := decode[api.Request](ctx, response.Body)
	return api.Submitted{Request: request, Created: response.StatusCode == http.StatusAccepted}, err
}

// Check validates a submission without submitting it.
func (c *Client) Check(ctx context.Context, s api.Submission) error {
	response, err := c.sendJSON(ctx, http.MethodPost, "/v1/requests/check", s)
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// PlanErasure returns what erasing a person would remove.
func (c *Client) PlanErasure(ctx context.Context, s api.Submission, progress Progress) (api.Plan, error) {
	return Follow[api.Plan](ctx, c, "/v1/plans", s, progress)
}

// Request returns a request, given its id or its key.
func (c *Client) Request(ctx context.Context, request string) (api.Request, error) {
	return Call[api.Request](ctx, c, http.MethodGet, RequestPath(request), nil)
}

// Verify looks again for whatever a request should have removed.
func (c *Client) Verify(ctx context.Context, request string, deep bool, progress Progress) (journal.Report, error) {
	return Follow[journal.Report](ctx, c, fmt.Sprintf("%s/verify?deep=%t", RequestPath(request), deep), nil, progress)
}

// Wait follows a request until it has ended, is stalled or waits for a person.
// It calls seen with every state of the request, the first and last included.
// While the fleet restarts it keeps trying, and says so through progress.
func (c *Client) Wait(ctx context.Context, r api.Request, seen func(api.Request), progress Progress) (api.Request, error) {
	var lost time.Time
	for seen(r); !r.State.Ended() && !r.Attention && (!r.Stalled || r.Retrying); {
		next, err := Call[api.Request](ctx, c, http.MethodGet, fmt.Sprintf("%s?after=%d", RequestPath(r.ID), r.Revision), nil)
		switch {
		case err == nil:
			news := next.Revision > r.Revision
			r, lost = next, time.Time{}
			if seen(r); news {
				continue
			}
		case !mayBeRestart(err):
			return r, err
		case lost.IsZero():
			lost = time.Now()
			progress("waiting for the fleet to come back")
		case time.Since(lost) > patience:
			return r, err
		}
		select {
		case <-ctx.Done():
			return r, ctx.Err()
		case <-time.After(pause):
		}
	}
	return r, nil
}

func mayBeRestart(err error) bool {
	_, unreachable := errors.AsType[*Unreachable](err)
	return unreachable || Status(err) >= http.StatusInternalServerError
}

// Decide applies a decision, such as "approve", to a request. The body has its reason.
func (c *Client) Decide(ctx context.Context, request, decision string, body map[string]any) (api.Request, error) {
	return Call[api.Request](ctx, c, http.MethodPost, RequestPath(request)+"/"+decision, body)
}
