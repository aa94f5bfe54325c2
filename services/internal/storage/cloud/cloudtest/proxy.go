//go:build fleet

package cloudtest

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
)

// Call is a call that a [Proxy] has in hand.
type Call struct {
	// Action is the API's name for it, such as PutObject.
	Action string
	// N counts the calls of this action since the fault was set, from 1.
	N int
	// Request and Body may be changed for moto, which checks no signature.
	Request *http.Request
	Body    []byte

	proxy *Proxy
}

// Answer is what the caller gets.
type Answer struct {
	Status int
	Header http.Header
	Body   []byte
	// CutAt, if above 0, breaks the connection after so many bytes of the body.
	CutAt int
}

// Lost is no answer at all: the connection breaks.
var Lost = &Answer{}

// Refuse returns an error of the service that was called.
func (c *Call) Refuse(status int, code string) *Answer {
	if c.Request.Header.Get("X-Amz-Target") != "" {
		return &Answer{Status: status, Body: []byte(`{"__type": "` + code + `", "message": "refused by the test"}`)}
	}
	return &Answer{Status: status, Body: []byte("<Error><Code>" + code + "</Code><Message>refused by the test</Message></Error>")}
}

// Forward makes the call on the server.
func (c *Call) Forward() *Answer {
	r := c.Request.Clone(c.Request.Context())
	r.RequestURI, r.URL.Scheme, r.URL.Host = "", "http", strings.TrimPrefix(c.proxy.target.URL, "http://")
	if r.Body, r.ContentLength = http.NoBody, int64(len(c.Body)); len(c.Body) > 0 {
		r.Body = io.NopCloser(bytes.NewReader(c.Body))
	}
	r.Header.Del("Expect")
	response, err := c.proxy.transport.RoundTrip(r)
	if err != nil {
		return Lost
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return Lost
	}
	response.Header.Del("X-Amz-Crc32") // the test may change the body
	return &Answer{Status: response.StatusCode, Header: response.Header, Body: body}
}

// Proxy stands before a server, and misbehaves where that will not.
type Proxy struct {
	Server
	target    Server
	transport *http.Transport

	mu    sync.Mutex
	fault func(*Call) *Answer
	calls map[string]int
}

// Proxy starts a proxy that has no fault yet.
func (s Server) Proxy(t testing.TB) *Proxy {
	p := &Proxy{target: s, transport: &http.Transport{DisableCompression: true}, calls: map[string]int{}}
	server := httptest.NewServer(http.HandlerFunc(p.serve))
	t.Cleanup(p.transport.CloseIdleConnections)
	t.Cleanup(server.Close)
	p.URL = server.URL
	return p
}

// Fault sets what answers each call, and counts calls anew. Where it returns nil, the server answers.
func (p *Proxy) Fault(fault func(*Call) *Answer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.fault, p.calls = fault, map[string]int{}
}

// Calls counts the calls of each action since the fault was set.
func (p *Proxy) Calls() map[string]int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.calls)
}

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	c := &Call{Action: actionOf(r), Request: r, Body: body, proxy: p}
	p.mu.Lock()
	p.calls[c.Action]++
	fault := p.fault
	c.N = p.calls[c.Action]
	p.mu.Unlock()

	var answer *Answer
	if fault != nil {
		answer = fault(c)
	}
	if answer == nil {
		answer = c.Forward()
	}
	if answer == Lost {
		panic(http.ErrAbortHandler)
	}
	maps.Copy(w.Header(), answer.Header)
	w.Header().Set("Content-Length", strconv.Itoa(len(answer.Body)))
	w.WriteHeader(answer.Status)
	if answer.CutAt > 0 && answer.CutAt < len(answer.Body) {
		_, _ = w.Write(answer.Body[:answer.CutAt])
		w.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	}
	_, _ = w.Write(answer.Body)
}

func actionOf(r *http.Request) string {
	if _, action, ok := strings.Cut(r.Header.Get("X-Amz-Target"), "."); ok {
		return action
	}
	if strings.HasPrefix(r.URL.Path, "/backup-vaults/") && strings.Contains(r.URL.Path, "/recovery-points") {
		return "ListRecoveryPointsByBackupVault"
	} else if strings.HasPrefix(r.URL.Path, "/backup-vaults") {
		return "ListBackupVaults"
	}
	query := r.URL.Query()
	for call, action := range map[string]string{
		"GET versions": "ListObjectVersions", "GET uploads": "ListMultipartUploads", "POST delete": "DeleteObjects",
		"POST uploads": "CreateMultipartUpload", "POST uploadId": "CompleteMultipartUpload", "GET legal-hold": "GetObjectLegalHold",
	} {
		if method, parameter, _ := strings.Cut(call, " "); r.Method == method && query.Has(parameter) {
			return action
		}
	}
	if action := query.Get("x-id"); action != "" {
		return action
	}
	return r.Method
}
