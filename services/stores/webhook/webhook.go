// Package webhook is the type of store for a system that another team owns. It asks that system over HTTP how many
// of a person's records it has, has removed and still has. docs/guides/webhook-stores.md is the manual.
package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
	"github.com/expunge-fleet/expunge/services/internal/run/webhook"
)

type system struct {
	*settings
	now func() time.Time
}

type question struct {
	Type        string              `json:"type"`
	Request     string              `json:"request"`
	Identifiers map[string][]string `json:"identifiers"`
}

// answer is a count, or why the system was not asked, or why it gave none.
type answer struct {
	records int
	skipped string
	err     error
}

// Plan implements store.Store.
func (s system) Plan(ctx context.Context, batch store.Batch) (found []store.Found, _ error) {
	for _, a := range s.askAll(ctx, "plan", batch) {
		found = append(found, store.Found{Records: a.records, Skipped: a.skipped, Err: a.err})
	}
	return found, nil
}

// Erase implements store.Store.
func (s system) Erase(ctx context.Context, batch store.Batch) (erased []store.Erased, _ error) {
	for _, a := range s.askAll(ctx, "erase", batch) {
		erased = append(erased, store.Erased{Records: a.records, Err: a.err})
	}
	return erased, nil
}

// Verify implements store.Store.
func (s system) Verify(ctx context.Context, batch store.Batch) (all []store.Remains, _ error) {
	for _, a := range s.askAll(ctx, "verify", batch) {
		remains := store.Remains{Skipped: a.skipped, Err: a.err}
		if a.records > 0 {
			remains.Findings = []store.Finding{{Place: "endpoint", Detail: fmt.Sprintf("it says that it still has %d of the person's records", a.records)}}
		}
		all = append(all, remains)
	}
	return all, nil
}

// askAll asks about each request. Once the system is out of reach, the rest are not kept waiting for it.
func (s system) askAll(ctx context.Context, step string, batch store.Batch) []answer {
	answers := make([]answer, len(batch.Requests))
	var down atomic.Pointer[error]
	var asking errgroup.Group
	asking.SetLimit(s.Concurrency)
	for i, r := range batch.Requests {
		q, a := question{"expunge.store." + step + ".v1", r.ID, map[string][]string{}}, &answers[i]
		if a.skipped = s.fill(&q, r); a.skipped != "" {
			continue
		}
		asking.Go(func() error {
			if err := down.Load(); err != nil {
				a.err = *err
				return nil
			}
			// Each call has an id of its own, since none may be answered from memory.
			status, body, err := webhook.Call(ctx, s.Webhook, uuid.NewString(), s.now(), q)
			if a.err = err; err != nil {
				down.Store(&err)
			} else {
				a.records, a.err = read(status, body)
			}
			return nil
		})
	}
	_ = asking.Wait() // each failure is in its answer
	return answers
}

// fill gives a question the person's identifiers, or says why it cannot be put.
func (s system) fill(q *question, r store.Request) (skipped string) {
	for _, kind := range s.Identifiers {
		if values := r.Identifiers[kind]; len(values) > 0 {
			q.Identifiers[kind] = values
		}
	}
	switch {
	case r.Narrow:
		return "the action takes only some tags, and a webhook erases the whole person"
	case r.Identifiers == nil:
		return "a webhook needs the person's identifiers, which were destroyed once the request's notices were sent"
	case len(q.Identifiers) == 0:
		return "no " + strings.Join(s.Identifiers, " or ") + " is known that is the person's alone"
	}
	return ""
}

// read takes nothing but a plain count for one. Its errors never quote the answer.
func read(status int, body []byte) (int, error) {
	if status == http.StatusAccepted {
		return 0, store.ErrLater
	} else if status != http.StatusOK {
		return 0, fmt.Errorf("it answered with status %d", status)
	}
	members, _ := jsonpath.Members(body) // what is no object has none
	members = slices.DeleteFunc(members, func(m jsonpath.Member) bool { return m.Name != "records" })
	var records *int
	if !json.Valid(body) || len(members) != 1 || json.Unmarshal(members[0].Value, &records) != nil || records == nil || *records < 0 {
		return 0, errors.New(`its answer is not {"records": N}, with a whole number from 0`)
	}
	return *records, nil
}
