//go:build upgrade

package upgrade

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"
)

// request is a request as the API shows it.
type request struct {
	ID, State, Waits string
	Revision         int
	Stalled          bool
	Holds            []string
	Stalls           []stall
	Stages           []stage
	Candidates       [][]struct{ ID int64 }
}

type stall struct{ Service, Cause string }

type stage struct {
	Name string `json:"stage"`
	Done time.Time
}

// passed counts the places in which a stage is done.
func (r request) passed(name string) int {
	return len(slices.DeleteFunc(slices.Clone(r.Stages), func(s stage) bool { return s.Name != name || s.Done.IsZero() }))
}

// standing is the state, with what an undecided request waits for.
func (r request) standing() string {
	if r.State == "pending" || r.State == "held" {
		return r.State + " " + r.Waits
	}
	return r.State
}

const (
	inReview  = "pending review"
	underHold = "held hold"
	ambiguous = "held ambiguous"
)

// get calls the API with a token.
func (f *fleet) get(token, path string) (status int, body string) {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(f.t.Context(), patience)
	defer cancel()
	call, err := http.NewRequestWithContext(ctx, http.MethodGet, f.endpoint.URL+path, nil)
	f.must(err)
	call.Header.Set("Authorization", "Bearer "+token)
	answer, err := http.DefaultClient.Do(call)
	f.must(err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	f.must(err)
	return answer.StatusCode, string(text)
}

// status returns a request, by its id or its key, and any query.
func (f *fleet) status(key string) request {
	f.t.Helper()
	status, body := f.get(f.endpoint.Token, "/v1/requests/"+key)
	if status != http.StatusOK {
		f.t.Fatalf("request %s: %d %s", key, status, body)
	}
	return decode[request](f, body)
}

// await follows a request's changes until it passes a test.
func (f *fleet) await(key, what string, test func(request) bool) request {
	f.t.Helper()
	r := f.status(key)
	for began := time.Now(); !test(r); r = f.status(fmt.Sprint(key, "?after=", r.Revision)) {
		if time.Since(began) > patience {
			f.t.Fatalf("request %s is not %s, but %+v", key, what, r)
		}
	}
	return r
}

func (f *fleet) reaches(key, standing string) request {
	f.t.Helper()
	return f.await(key, standing, func(r request) bool { return r.standing() == standing })
}

// stands checks where a request is now.
func (f *fleet) stands(key, standing string) request {
	f.t.Helper()
	r := f.status(key)
	if r.standing() != standing || r.Stalled {
		f.t.Fatalf("request %s is %+v, want %s", key, r, standing)
	}
	return r
}

// submit asks for an erasure, and returns the request's id.
func (f *fleet) submit(key, identifier string) string {
	f.t.Helper()
	exit, stdout, stderr := f.try("erase", "--key", key, "--id", identifier, "--yes", "--json")
	id := decode[request](f, stdout).ID
	if id == "" {
		f.t.Fatalf("request %s: exit %d\n%s%s", key, exit, stdout, stderr)
	}
	return id
}

// decide approves, rejects or cancels a request once it is in review.
func (f *fleet) decide(decision, key string) {
	f.t.Helper()
	f.reaches(key, inReview)
	f.run(done, decision, key, "--reason", "as the case requires")
}
