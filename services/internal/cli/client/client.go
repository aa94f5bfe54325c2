// Package client calls the gateway's HTTP API on behalf of the command line.
// It has a method for each route that several callers share. For any other there
// are [Call], [Follow] and [Pages].
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Client finds a fleet through Server and Token or, without Server, through
// the data folder Dir. It reads the folder's endpoint file for every call, so it
// follows a fleet that restarts on another port.
type Client struct {
	Dir    string
	Server string
	Token  string // replaces the folder's token
}

func (c *Client) endpoint() (api.Endpoint, error) {
	if c.Server != "" {
		return api.Endpoint{URL: c.Server, Token: c.Token}, nil
	}
	var found api.Endpoint
	path := filepath.Join(c.Dir, api.EndpointFile)
	data, err := os.ReadFile(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return found, &Unreachable{fmt.Sprintf(
			"no fleet is running on %s; start one with `expunge up`, or name another with --data, or --server and --token", c.Dir)}
	case err != nil:
		return found, fmt.Errorf("find the fleet: %w", err)
	case json.Unmarshal(data, &found) != nil || found.URL == "":
		return found, fmt.Errorf("%s is damaged; restart `expunge up`, which writes it again", path)
	}
	found.Token = cmp.Or(c.Token, found.Token)
	return found, nil
}

// send returns a successful response, whose body the caller closes. Over its
// rate, it waits for as long as the fleet asks and sends the call again.
func (c *Client) send(ctx context.Context, method, path, contentType string, load *payload) (*http.Response, error) {
	for waited := time.Duration(0); ; {
		response, err := c.sendOnce(ctx, method, path, contentType, load)
		if err != nil || response.StatusCode/100 == 2 {
			return response, err
		}
		wait, asked := retryAfter(response)
		err = refusal(response)
		response.Body.Close()
		if waited += wait; !asked || waited > longestWait || !load.repeatable() {
			return nil, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(wait):
		}
	}
}

func (c *Client) sendOnce(ctx context.Context, method, path, contentType string, load *payload) (*http.Response, error) {
	to, err := c.endpoint()
	if err != nil {
		return nil, err
	}
	web, err := c.web(to.URL)
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(to.URL, "/")+path, load.open())
	if err != nil {
		return nil, fmt.Errorf("bad address of the fleet: %w", withoutURL(err))
	}
	request.Header.Set("Authorization", "Bearer "+to.Token)
	if contentType != "" {
		request.Header.Set("Content-Type", contentType)
	}
	if load.stream != nil {
		request.Header.Set("Expect", "100-continue")
	}
	response, err := web.Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		return nil, fmt.Errorf("%s is not trusted (%w); check the address, or set %s to the PEM file of its certificate's authority",
			request.URL.Host, withoutURL(err), caVariable)
	} else if err != nil {
		return nil, cmp.Or[error](ctx.Err(), &Unreachable{fmt.Sprintf(
			"no fleet answers at %s (%v); check the address, or start one with `expunge up`", request.URL.Host, withoutURL(err))})
	}
	return response, nil
}

// sendJSON is send with a JSON body, or with none if in is nil.
func (c *Client) sendJSON(ctx context.Context, method, path string, in any) (*http.Response, error) {
	if in == nil {
		return c.send(ctx, method, path, "", &payload{})
	}
	body, err := json.Marshal(in)
	if err != nil {
		return nil, err
	}
	return c.send(ctx, method, path, "application/json", &payload{whole: body})
}

// Call asks a question whose answer is one JSON value.
func Call[T any](ctx context.Context, c *Client, method, path string, in any) (answer T, err error) {
	response, err := c.sendJSON(ctx, method, path, in)
	if err != nil {
		return answer, err
	}
	defer response.Body.Close()
	return decode[T](ctx, response.Body)
}

func decode[T any](ctx context.Context, body io.Reader) (answer T, err error) {
	if err := json.NewDecoder(body).Decode(&answer); err != nil {
		return answer, broken(ctx, err)
	}
	// Reading to the end lets the next call use the same connection.
	_, _ = io.CopyN(io.Discard, body, 1<<10)
	return answer, nil
}

// Progress is told what a long call is doing.
type Progress func(text string)

// Follow asks a question whose answer comes as frames.
func Follow[T any](ctx context.Context, c *Client, path string, in any, progress Progress) (none T, err error) {
	response, err := c.sendJSON(ctx, http.MethodPost, path, in)
	if err != nil {
		return none, err
	}
	defer response.Body.Close()
	for frames := json.NewDecoder(response.Body); ; {
		var frame api.Frame[T]
		switch err := frames.Decode(&frame); {
		case err != nil:
			return none, broken(ctx, err)
		case frame.Error != nil:
			return none, &Refusal{*frame.Error}
		case frame.Result != nil:
			return *frame.Result, nil
		case frame.Progress != "" && progress != nil:
			progress(frame.Progress)
		}
	}
}

// Fleet returns the state of every service.
func (c *Client) Fleet(ctx context.Context) (api.Fleet, error) {
	return Call[api.Fleet](ctx, c, http.MethodGet, "/v1/fleet", nil)
}

// CreateToken makes an API token.
func (c *Client) CreateToken(ctx context.Context, g access.Grant) (api.NewToken, error) {
	return Call[api.NewToken](ctx, c, http.MethodPost, "/v1/tokens", g)
}
