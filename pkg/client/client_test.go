package client_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/client"
)

var someone = client.Submission{Identifiers: map[string][]string{"email": {"someone@example.com"}}}

func problem(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	fmt.Fprintf(w, `{"status": %d, "detail": %q}`, status, detail)
}

func refuse(status int, detail string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { problem(w, status, detail) }
}

func say(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, body) }
}

func hangUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

// script serves one answer for each call. asked returns each call's query, or its body's key.
func script(t *testing.T, answers ...http.HandlerFunc) (c *client.Client, asked func() []string) {
	var mu sync.Mutex
	var calls []string
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		var body client.Submission
		_ = json.NewDecoder(r.Body).Decode(&body) // a GET has none
		if calls = append(calls, r.URL.RawQuery+body.Key); len(calls) > len(answers) {
			t.Errorf("call %d is one too many", len(calls))
			problem(w, http.StatusTeapot, "")
			return
		}
		answers[len(calls)-1](w, r)
	}))
	t.Cleanup(server.Close)
	return &client.Client{URL: server.URL, Token: "token"}, func() []string {
		mu.Lock()
		defer mu.Unlock()
		return slices.Clone(calls)
	}
}

func TestSubmitTriesAgainUnderOneKey(t *testing.T) {
	c, asked := script(t, hangUp, refuse(429, ""), refuse(503, ""), say(`{"id": "r", "state": "pending"}`))
	if r, err := c.Submit(t.Context(), someone); err != nil || r.ID != "r" {
		t.Fatalf("got %+v, %v", r, err)
	}
	if keys := slices.Compact(asked()); len(keys) != 1 || keys[0] == "" {
		t.Errorf("the tries had the keys %q, want one", keys)
	}
}

func TestWaitRidesOutARestartAndStopsWhereAPersonIsNeeded(t *testing.T) {
	for last, ended := range map[string]bool{`"state": "erased"`: true, `"state": "held", "attention": true`: false, `"state": "erasing", "stalled": true`: false} {
		c, asked := script(t, say(`{"id": "r", "state": "pending", "revision": 2}`), refuse(503, ""), refuse(429, ""),
			say(`{"id": "r", "state": "pending", "revision": 5}`), say(`{"id": "r", "revision": 6, `+last+`}`))
		if r, err := c.Wait(t.Context(), "key"); err != nil || r.Ended() != ended {
			t.Errorf("%s: got %+v, %v", last, r, err)
		}
		if want := []string{"after=0", "after=2", "after=2", "after=2", "after=5"}; !slices.Equal(asked(), want) {
			t.Errorf("%s: asked %q, want %q", last, asked(), want)
		}
	}
}

func TestRefusalsHaveKindsAndAreNotRepeated(t *testing.T) {
	for status, kind := range map[int]error{
		400: client.ErrInvalid, 413: client.ErrInvalid, 422: client.ErrInvalid,
		401: client.ErrDenied, 403: client.ErrDenied, 404: client.ErrNotFound, 409: client.ErrConflict,
	} {
		c, _ := script(t, refuse(status, "why"))
		_, err := c.Submit(t.Context(), someone)
		if e, ok := errors.AsType[*client.Error](err); !ok || !errors.Is(err, kind) || *e != (client.Error{Status: status, Detail: "why"}) {
			t.Errorf("%d: got %v", status, err)
		}
	}
}

func TestAnotherServersAnswerIsNeverTakenForTheFleets(t *testing.T) {
	for name, answer := range map[string]http.HandlerFunc{
		"a proxy's 404": http.NotFound,
		"a page":        say("<html>"),
		"a redirect":    http.RedirectHandler("/elsewhere", http.StatusTemporaryRedirect).ServeHTTP,
	} {
		c, _ := script(t, answer)
		if _, err := c.Get(t.Context(), "key"); err == nil || errors.Is(err, client.ErrNotFound) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestGivingUpNamesTheLastFailureButNotTheKey(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	c, _ := script(t, refuse(503, "draining"), func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	_, err := c.Get(ctx, "someone")
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "draining") || strings.Contains(err.Error(), "someone") {
		t.Errorf("got %v", err)
	}
}

func TestMistakesFailWithoutACall(t *testing.T) {
	c, _ := script(t)
	if _, err := c.Submit(t.Context(), client.Submission{Identifiers: map[string][]string{"name": {"Jo\xe3o"}}}); !errors.Is(err, client.ErrInvalid) {
		t.Errorf("Latin-1: got %v", err)
	}
	if _, err := c.Get(t.Context(), ""); !errors.Is(err, client.ErrInvalid) {
		t.Errorf("no id: got %v", err)
	}
	if err := c.Follow(t.Context(), nil, "profiles", "12", nil); !errors.Is(err, client.ErrInvalid) {
		t.Errorf("a made-up position: got %v", err)
	}
	if _, err := new(client.Client).Get(t.Context(), "key"); err == nil || !strings.Contains(err.Error(), "Client.URL") {
		t.Errorf("no URL: got %v", err)
	}
}
