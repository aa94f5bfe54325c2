// Package crm is another team's system behind a webhook store, on loopback.
package crm

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
)

// Secret signs the calls.
const Secret = "a secret of the crm's"

// Call is one question that it was asked.
type Call struct {
	Type, Request string
	Identifiers   map[string][]string
}

// Step returns plan, erase or verify.
func (c Call) Step() string {
	return strings.TrimSuffix(strings.TrimPrefix(c.Type, "expunge.store."), ".v1")
}

// System holds records, each a list of texts, of which any may be an identifier.
type System struct {
	URL string

	mu      sync.Mutex
	records [][]string
	calls   []Call
	instead map[string]http.HandlerFunc
}

// Start returns an empty system, which ends with the test.
func Start(t testing.TB) *System {
	s := &System{instead: map[string]http.HandlerFunc{}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return // the caller has gone
		}
		mac := hmac.New(sha256.New, []byte(Secret))
		fmt.Fprintf(mac, "%s.%s.%s", r.Header.Get("Expunge-Id"), r.Header.Get("Expunge-Timestamp"), body)
		var call Call
		if r.Header.Get("Expunge-Signature") != fmt.Sprintf("v1=%x", mac.Sum(nil)) || json.Unmarshal(body, &call) != nil {
			t.Errorf("a call is not signed, or not JSON: %s", body)
		}
		s.answer(w, r, call)
	}))
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

func (s *System) answer(w http.ResponseWriter, r *http.Request, call Call) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.calls = append(s.calls, call); s.instead[call.Step()] != nil {
		s.instead[call.Step()](w, r)
		return
	}
	others := slices.DeleteFunc(slices.Clone(s.records), func(record []string) bool {
		for _, values := range call.Identifiers {
			if slices.ContainsFunc(values, func(value string) bool { return slices.Contains(record, value) }) {
				return true
			}
		}
		return false
	})
	fmt.Fprintf(w, `{"records": %d}`, len(s.records)-len(others))
	if call.Step() == "erase" {
		s.records = others
	}
}

// Put adds a record.
func (s *System) Put(texts ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records = append(s.records, texts)
}

// Answer has a step answered with a status and a body from now on or, with status 0, truly again.
func (s *System) Answer(step string, status int, body string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if delete(s.instead, step); status != 0 {
		s.instead[step] = func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(status)
			fmt.Fprint(w, body)
		}
	}
}

// Dump returns all its records.
func (s *System) Dump() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return fmt.Sprint(s.records)
}

// Calls returns what it was asked, in order.
func (s *System) Calls() []Call {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.calls)
}
