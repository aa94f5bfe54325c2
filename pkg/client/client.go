// Package client lets a Go service ask expunge to erase a person, wait for the
// outcome, and follow a served dataset.
//
// A call rides out restarts, server errors and rate limits by trying again
// until its context ends, so give the context a deadline.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

// Client calls a fleet's HTTP API. It is safe for concurrent use.
type Client struct {
	URL   string // of the gateway, such as https://expunge.example.com
	Token string // a bearer token
	// HTTP defaults to http.DefaultClient. Redirects are never followed, since
	// they would send identifiers somewhere else.
	HTTP *http.Client
}

const (
	// tryTimeout ends one try on a connection that has gone silent. It outlasts a long poll.
	tryTimeout = time.Minute
	maxAnswer  = 256 << 20
)

// call sends in, unless it is nil, and reads the answer into out.
func (c *Client) call(ctx context.Context, method, path string, in, out any) error {
	base, err := url.Parse(c.URL)
	if err != nil || base.Host == "" || base.Scheme != "http" && base.Scheme != "https" {
		return errors.New("expunge: Client.URL must be a URL such as https://expunge.example.com")
	}
	if strings.ContainsFunc(strings.TrimSpace(c.Token), func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("expunge: Client.Token has a character that no token has")
	}
	var body []byte
	if in != nil {
		if body, err = json.Marshal(in); err != nil {
			return err
		}
	}
	return persist(ctx, func() error { return c.try(ctx, method, path, body, out) })
}

func (c *Client) try(ctx context.Context, method, path string, body []byte, out any) error {
	ctx, cancel := context.WithTimeout(ctx, tryTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, bytes.NewReader(body))
	if err != nil {
		return withoutURL(err)
	}
	request.Header.Set("Authorization", "Bearer "+strings.TrimSpace(c.Token))
	request.Header.Set("Content-Type", "application/json")

	web := *cmp.Or(c.HTTP, http.DefaultClient)
	web.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := web.Do(request)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted || errors.Is(err, http.ErrSchemeMismatch) {
		return withoutURL(err)
	} else if err != nil {
		return passing{error: withoutURL(err)}
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	switch status := response.StatusCode; {
	case err != nil:
		return passing{error: err}
	case status == http.StatusTooManyRequests || status >= http.StatusInternalServerError:
		seconds, _ := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 16) // without it, the usual pause
		return passing{errorOf(response, answer), time.Duration(seconds) * time.Second}
	case status/100 != 2:
		return errorOf(response, answer)
	case json.Unmarshal(answer, out) != nil:
		return errNoFleet
	}
	return nil
}

var errNoFleet = errors.New("expunge: the answer is not a fleet's; check Client.URL")

// withoutURL drops the URL from an error, since its path may hold a request's key.
func withoutURL(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	return fmt.Errorf("expunge: %w", err)
}

// escape makes one path element of any text. A bare ".." would be resolved away.
func escape(text string) string { return strings.ReplaceAll(url.PathEscape(text), ".", "%2E") }
