package client

import (
	"bytes"
	"io"
	"net/http"
	"strconv"
	"sync/atomic"
	"time"
)

// longestWait limits how long one call waits, in all, to be let through.
const longestWait = 10 * time.Minute

// retryAfter returns how long a 429 asks the caller to wait.
func retryAfter(response *http.Response) (wait time.Duration, asked bool) {
	seconds, err := strconv.ParseUint(response.Header.Get("Retry-After"), 10, 31)
	return time.Duration(max(seconds, 1)) * time.Second, err == nil && response.StatusCode == http.StatusTooManyRequests
}

// payload is a body that may have to be sent again. A stream can be, as long as
// none of it was read, so it waits for the fleet's "100 Continue".
type payload struct {
	whole  []byte
	stream io.Reader
	begun  atomic.Bool
}

func (p *payload) repeatable() bool { return !p.begun.Load() }

// open returns the body for one try, or nil if there is none.
func (p *payload) open() io.Reader {
	switch {
	case p.whole != nil:
		return bytes.NewReader(p.whole)
	case p.stream != nil:
		return p
	}
	return nil
}

func (p *payload) Read(buffer []byte) (int, error) {
	p.begun.Store(true)
	return p.stream.Read(buffer)
}

// Close leaves an unread stream open for the next try.
func (p *payload) Close() error {
	if closer, ok := p.stream.(io.Closer); ok && p.begun.Load() {
		return closer.Close()
	}
	return nil
}
