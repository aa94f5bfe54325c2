package remote

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var (
	errNoToken = errors.New("this service has no token for it; set sources.token or EXPUNGE_SOURCES_TOKEN")
	errSilent  = errors.New("the server has gone silent")
	errCut     = errors.New("the answer was cut short, or is not in the source protocol")
	errEnough  = errors.New("the caller has read enough")
)

// Endpoint is one server of the source protocol. Its databases share its connections.
type Endpoint struct {
	url, token string
	transport  *http.Transport
	// silence is how long a server may send nothing, not even a heartbeat.
	silence time.Duration
}

// NewEndpoint calls nothing. ca names a PEM file of the roots to trust, in place of the system's.
func NewEndpoint(url, token, ca string) (*Endpoint, error) {
	trust := &tls.Config{MinVersion: tls.VersionTLS12}
	if ca != "" {
		roots, err := os.ReadFile(ca)
		if err != nil {
			return nil, err
		}
		if trust.RootCAs = x509.NewCertPool(); !trust.RootCAs.AppendCertsFromPEM(roots) {
			return nil, fmt.Errorf("%s holds no PEM certificate", ca)
		}
	}
	// Used bare, a transport follows no redirect and no proxy, which would get the token.
	// Idle connections go before a server would close them under a write, which cannot be resent.
	return &Endpoint{url: strings.TrimRight(url, "/"), token: token, silence: 10 * heartbeat, transport: &http.Transport{
		TLSClientConfig: trust, DisableCompression: true, ExpectContinueTimeout: time.Hour,
		MaxIdleConnsPerHost: 32, IdleConnTimeout: 20 * time.Second,
	}}, nil
}

// Database returns the server's database "country/shard/name".
func (e *Endpoint) Database(name string) *Client { return &Client{endpoint: e, name: name} }

// Close closes the idle connections.
func (e *Endpoint) Close() error {
	e.transport.CloseIdleConnections()
	return nil
}

// call runs one operation. each, which may be nil, gets the answer's datoms, and says whether to go on.
func (c *Client) call(ctx context.Context, operation string, args, result any, each func(datom.Datom) bool) error {
	body, err := json.Marshal(args)
	if err != nil {
		return c.wrap(ctx, operation, err)
	}
	return c.stream(ctx, operation, bytes.NewReader(body), result, each)
}

func (c *Client) stream(ctx context.Context, operation string, body io.Reader, result any, each func(datom.Datom) bool) error {
	response, err := c.post(ctx, operation, body)
	if err == nil {
		defer response.Body.Close()
		err = readAnswer(response, result, each)
	}
	return c.wrap(ctx, operation, err)
}

func (c *Client) wrap(ctx context.Context, operation string, err error) error {
	if f, ok := errors.AsType[*failure](err); ok && f.Kind == kindInput {
		return &source.InputError{File: f.File, Line: f.Line, Reason: f.Message}
	}
	if err == nil || errors.Is(err, errEnough) {
		return nil
	}
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	return fmt.Errorf("%s of %s at %s: %w", operation, c.name, c.endpoint.url, err)
}

// post sends a call. Neither it nor a read of the answer waits on a silent server for long.
func (c *Client) post(ctx context.Context, operation string, body io.Reader) (*http.Response, error) {
	e := c.endpoint
	if e.token == "" {
		return nil, errNoToken
	}
	ctx, cancel := context.WithCancelCause(ctx)
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url+root+c.name+"/"+operation, body)
	if err != nil {
		cancel(nil)
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+e.token)
	request.Header.Set("Content-Type", linesType)
	if repeatable[operation] {
		// This sends no header. It lets the transport try again on a connection that had died.
		request.Header["Idempotency-Key"] = nil
	} else {
		// A frozen server is never handed a write that it would carry out on thawing.
		request.Header.Set("Expect", "100-continue")
	}
	watched := &watchedBody{ctx: ctx, cancel: cancel, silence: e.silence, alarm: time.AfterFunc(e.silence, func() { cancel(errSilent) })}
	response, err := e.transport.RoundTrip(request)
	if watched.alarm.Stop(); err != nil {
		err = watched.explain(err)
		cancel(nil)
		return nil, err
	}
	watched.body, response.Body = response.Body, watched
	return response, nil
}

// repeatable holds the operations that may safely run twice.
var repeatable = map[string]bool{
	"info": true, "schema": true, "log": true, "history": true, "lookup": true, "scan": true,
	"excisions": true, "request-index": true, "sync-excise": true, "collect-garbage": true, "dump": true,
}

// watchedBody counts only the time spent waiting for the server, so a caller may read slowly.
type watchedBody struct {
	body    io.ReadCloser
	ctx     context.Context
	cancel  context.CancelCauseFunc
	alarm   *time.Timer
	silence time.Duration
}

func (w *watchedBody) Read(p []byte) (int, error) {
	w.alarm.Reset(w.silence)
	defer w.alarm.Stop()
	n, err := w.body.Read(p)
	return n, w.explain(err)
}

func (w *watchedBody) explain(err error) error {
	if err != nil && w.ctx.Err() != nil {
		return context.Cause(w.ctx)
	}
	return err
}

func (w *watchedBody) Close() error {
	defer w.cancel(nil)
	return w.body.Close()
}

// readAnswer succeeds only on an end line that counts the datoms before it.
// It passes on no decoder's error, which could quote a value.
func readAnswer(response *http.Response, result any, each func(datom.Datom) bool) error {
	lines, ok := json.NewDecoder(response.Body), response.StatusCode == http.StatusOK
	for count := 0; ; count++ {
		var l line
		switch err := lines.Decode(&l); {
		case errors.Is(err, errSilent):
			return err
		case err == nil && l.Error != nil:
			return l.Error
		case !ok:
			return fmt.Errorf("the answer is HTTP %d, and not in the source protocol", response.StatusCode)
		case err != nil:
			return errCut
		case l.End != nil:
			if l.End.Datoms != count || result != nil && json.Unmarshal(l.End.Result, result) != nil {
				return errCut
			}
			_, _ = io.CopyN(io.Discard, response.Body, 512) // read to its end, the connection serves again
			return nil
		}
		d, valid := l.datom()
		if !valid || each == nil {
			return errCut
		}
		if !each(d) {
			return errEnough
		}
	}
}
