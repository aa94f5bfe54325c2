// Package storetest is the suite that every store passes. It needs no fleet: it
// calls the store as the runner would, and looks at the data itself.
package storetest

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

// The kinds of identifier of the suite's catalog, and the tag of a [Row]'s Marker.
const (
	ID    = "customer-id"
	Email = "email"
	Tag   = "name"
)

// Row is one record. Any identifier may be empty.
type Row struct {
	// Marker is a text that no other row has. Store it as the first party's personal data.
	Marker    string
	ID, Email string
	// OtherID is that of a second party. It is set only if the subject has Parties.
	OtherID string
	// Kept rows come under [Keep], and Closed is their date, if they have one yet. Both are set only if the subject Keeps.
	Kept   bool
	Closed time.Time
}

// Keep returns the obligation of the rows that are Kept, given the field in which the store has their date.
func Keep(from string) catalog.Keep {
	return catalog.Keep{Basis: "the suite's law", For: "5y", From: from}
}

// Subject is an empty store, and the means to reach its data from outside.
type Subject struct {
	// Config is the store's settings, with the kinds [ID] and [Email]. Each call opens it anew, as after a restart.
	Config store.Config
	// Put writes a record, as the system that owns the data would.
	Put func(Row)
	// Dump returns every byte that the store has, temporary files too, decompressed if need be.
	Dump func() string
	// Leftovers each put a record somewhere that a crash can leave it, such as a temporary file.
	Leftovers []func(Row)

	// Parties means that a record can name a second party, and Tagged that the Marker has the tag [Tag].
	Parties, Tagged bool
	// Keeps means that the store reports a [store.Obligation] for the rows that are Kept.
	Keeps bool
	// ByIdentifiers means that the store goes by [store.Request.Identifiers] and shows no
	// record to the matcher, as one does that can only ask another system.
	ByIdentifiers bool
}

// Catalog returns the suite's catalog.
func Catalog() *catalog.Catalog {
	return &catalog.Catalog{Identifiers: map[string]catalog.Identifier{ID: {Match: catalog.Exact, Role: "id"}, Email: {Match: catalog.Email}}}
}

// Run runs the suite. It calls newSubject several times, for an empty store each time.
//
// To stop Erase at each write, the suite cancels its context at the first time that the
// store looks at it, then at the second, and so on. So look at ctx.Err before each write.
func Run(t *testing.T, newSubject func(*testing.T) Subject) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { c.run(newTrial(t, newSubject)) })
	}
}

// trial is one case's store.
type trial struct {
	*testing.T
	Subject
	newSubject func(*testing.T) Subject

	mu    sync.Mutex
	state []byte
	past  []*request
	debts []store.Debt
}

func newTrial(t *testing.T, newSubject func(*testing.T) Subject) *trial {
	x := &trial{T: t, Subject: newSubject(t), newSubject: newSubject}
	if problems := slices.DeleteFunc(x.Config.Check(Catalog()), func(p catalog.Problem) bool { return p.Warning }); len(problems) > 0 {
		t.Fatalf("Check refuses the subject's own settings: %+v", problems)
	}
	return x
}

func (x *trial) open(verifies bool) store.Store {
	x.Helper()
	resources := store.Resources{Name: "subject", Catalog: Catalog(), Log: zerolog.Nop(), Now: time.Now, Debts: debts{x, verifies}}
	if !verifies {
		resources.State = x.changeState
		resources.Past = func(context.Context) (store.Batch, error) { return x.batch(erasing, x.past), nil }
	}
	s, err := x.Config.Open(x.Context(), resources)
	if err != nil {
		x.Fatalf("Open: %v", err)
	}
	if closer, closes := s.(interface{ Close() error }); closes {
		x.Cleanup(func() { _ = closer.Close() }) // the case is over
	}
	return s
}

func (x *trial) changeState(_ context.Context, change func([]byte) ([]byte, error)) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	after, err := change(slices.Clone(x.state))
	if err == nil {
		x.state = after
	}
	return err
}

// debts is a trial's, as one of the store's two processes has them.
type debts struct {
	*trial
	verifies bool
}

func (d debts) List(context.Context) ([]store.Debt, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.debts), nil
}

func (d debts) Change(ctx context.Context, change func([]store.Debt) []store.Debt) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.verifies {
		d.Error("the process that verifies has changed the debts")
	} else if ctx.Err() == nil {
		d.debts = change(slices.Clone(d.debts))
	}
	return ctx.Err()
}

// one returns a call's results, of which there must be one for each request.
func one[T any](x *trial, method string, requests []*request, results []T, err error) []T {
	x.Helper()
	if err != nil || len(results) != len(requests) {
		x.Fatalf("%s gave %d results for %d requests, and the error %v", method, len(results), len(requests), err)
	}
	return results
}

func (x *trial) plan(requests ...*request) (counts []int) {
	x.Helper()
	before := x.Dump()
	for _, r := range requests {
		r.CutOff = time.Now()
	}
	found, err := x.open(false).Plan(x.Context(), x.batch(planning, requests))
	for i, f := range one(x, "Plan", requests, found, err) {
		if requests[i].Part, counts = f.Part, append(counts, f.Records); f.Err != nil || f.Unread > 0 {
			x.Fatalf("Plan could not search everything: %+v", f)
		}
	}
	if x.Dump() != before {
		x.Error("Plan changed the store")
	}
	return counts
}

func (x *trial) erase(requests ...*request) (counts []int) {
	x.Helper()
	x.past = append(x.past, requests...)
	erased, err := x.open(false).Erase(x.Context(), x.batch(erasing, requests))
	for _, e := range one(x, "Erase", requests, erased, err) {
		if counts = append(counts, e.Records); e.Err != nil || !e.Until.IsZero() {
			x.Fatalf("Erase did not finish; configure the subject to put nothing off: %+v", e)
		}
	}
	return counts
}

// clean returns, for each request, whether a verification finds nothing. A deep one must agree.
func (x *trial) clean(requests ...*request) (clean []bool) {
	x.Helper()
	before := x.Dump()
	for _, deep := range []bool{false, true} {
		batch := x.batch(verifying, requests)
		batch.Deep = deep
		remains, err := x.open(true).Verify(x.Context(), batch)
		for i, r := range one(x, "Verify", requests, remains, err) {
			if !deep {
				clean = append(clean, len(r.Findings) == 0)
			}
			if r.Err != nil || clean[i] != (len(r.Findings) == 0) {
				x.Fatalf("Verify failed, or a deep one disagrees: %+v", r)
			}
			for _, f := range r.Findings {
				if text := strings.ToLower(f.Part + f.Place + f.Detail); strings.Contains(text, "marker-") || strings.Contains(text, "@example.com") || strings.Contains(text, "-k7731") {
					x.Errorf("a finding holds personal data: %+v", f)
				}
			}
		}
	}
	if x.Dump() != before {
		x.Error("Verify changed the store")
	}
	return clean
}

// expect fails unless the store has every text that stays, and none that goes.
func (x *trial) expect(stays, goes []string) {
	x.Helper()
	dump := strings.ToLower(x.Dump())
	for _, text := range stays {
		if !strings.Contains(dump, text) {
			x.Errorf("%q should have stayed, and is gone", text)
		}
	}
	for _, text := range goes {
		if strings.Contains(dump, text) {
			x.Errorf("%q should be gone, and is still in the store's bytes", text)
		}
	}
}

func same[T comparable](x *trial, what string, got []T, want ...T) {
	x.Helper()
	if !slices.Equal(got, want) {
		x.Errorf("%s: got %v, want %v", what, got, want)
	}
}
