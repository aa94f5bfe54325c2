// Package journal keeps plans, excisions, verifications and decisions outside
// NATS, for good. It holds ids, counts, keyed hashes and sealed bytes only.
package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
	"github.com/expunge-fleet/expunge/services/internal/stored"
)

// Journal has one folder for each request. Each record in it has one writing service.
type Journal struct{ Store blob.Store }

const (
	requestsPrefix     = "requests/"
	restrictionsPrefix = "restrictions/"
	// TokensPrefix holds a copy of each API token's record.
	TokensPrefix = "tokens/"
)

func key(request, name string) string {
	if uuid.Validate(request) != nil {
		request = uuid.Nil.String() // an id from an event must not steer a path
	}
	return requestsPrefix + request + "/" + name + ".json"
}

// Plan returns one round's plan.
func (j Journal) Plan(ctx context.Context, request string, round int) (Plan, error) {
	return stored.Get[Plan](ctx, j.Store, key(request, fmt.Sprint("plan-", round)))
}

// RecordPlan stores a round's plan. The first one stands: it may already be authorised.
func (j Journal) RecordPlan(ctx context.Context, request string, round int, plan Plan) error {
	_, err := stored.Create(ctx, j.Store, key(request, fmt.Sprint("plan-", round)), plan)
	return err
}

// Removal returns what has been sent to one database so far, which may be nothing.
func (j Journal) Removal(ctx context.Context, request, database string) (Removal, error) {
	return stored.GetOrZero[Removal](ctx, j.Store, key(request, "excised/"+database))
}

// ErrNotExcised means that an event came before, or without, its excision.
var ErrNotExcised = errors.New("the journal has no finished excision for this request and database")

// Excised returns what one database has removed, or ErrNotExcised.
func (j Journal) Excised(ctx context.Context, request, database string) (Removal, error) {
	r, err := j.Removal(ctx, request, database)
	if err == nil && !r.Done {
		err = ErrNotExcised
	}
	return r, err
}

// RecordRemoval merges r into the stored removal, so that what two replicas or
// two tries sent is all remembered, and returns the result.
func (j Journal) RecordRemoval(ctx context.Context, request, database string, r Removal) (Removal, error) {
	return stored.Update(ctx, j.Store, key(request, "excised/"+database), func(all *Removal, _ bool) error {
		all.Merge(r)
		return nil
	})
}

// Report is what one verification looked at, and what it found.
type Report struct {
	Request string    `json:"request"`
	At      time.Time `json:"at"`
	Deep    bool      `json:"deep"`
	Clean   bool      `json:"clean"`
	Checked []Checked `json:"checked"`
	// Findings names each place that holds something, or that could not be read.
	Findings []Finding `json:"findings"`
}

// Checked counts what was examined in one kind of store.
type Checked struct {
	Store   string `json:"store"`             // source, segments, cache, table, stream, series or documents
	Places  int    `json:"places"`            // databases, files, rows or messages
	Decoded int    `json:"decoded,omitempty"` // files read whole, rather than through their index
}

// Finding is one place where the erasure is not proven.
type Finding struct {
	Store  string `json:"store"`
	Place  string `json:"place"`
	Detail string `json:"detail"`
	// Locked means that the store refuses to remove the place: until a time, or with no end.
	Locked bool      `json:"locked,omitempty"`
	Until  time.Time `json:"until,omitzero"`
	// Kept lists the attributes whose excision the source recorded, but did not carry out.
	Kept []string `json:"kept,omitempty"`
}

func (f Finding) String() string { return f.Store + " " + f.Place + ": " + f.Detail }

// Report returns the verification that the chain made last.
func (j Journal) Report(ctx context.Context, request string) (Report, error) {
	return stored.Get[Report](ctx, j.Store, key(request, "verification"))
}

// RecordReport stores the chain's verification. A clean one stands, since the
// request may have ended on it.
func (j Journal) RecordReport(ctx context.Context, report Report) error {
	_, err := stored.Update(ctx, j.Store, key(report.Request, "verification"), func(r *Report, _ bool) error {
		if r.Clean {
			return stored.Unchanged
		}
		*r = report
		return nil
	})
	return err
}

// RecordRequest copies a ledger record, unless a newer copy is there.
func (j Journal) RecordRequest(ctx context.Context, request ledger.Request) error {
	_, err := stored.Update(ctx, j.Store, key(request.ID, "request"), func(r *ledger.Request, _ bool) error {
		if r.Revision >= request.Revision {
			return stored.Unchanged
		}
		*r = request
		return nil
	})
	return err
}

// RecordRestriction copies a hold or a deactivation, unless a newer copy is there.
func (j Journal) RecordRestriction(ctx context.Context, restriction ledger.Restriction) error {
	_, err := stored.Update(ctx, j.Store, restrictionsPrefix+restriction.ID+".json", func(r *ledger.Restriction, _ bool) error {
		if r.Revision >= restriction.Revision {
			return stored.Unchanged
		}
		*r = restriction
		return nil
	})
	return err
}

// Used reports whether anything was ever put on record.
func (j Journal) Used(ctx context.Context) (bool, error) {
	for _, prefix := range []string{requestsPrefix, restrictionsPrefix, TokensPrefix} {
		for _, err := range j.Store.List(ctx, prefix) {
			return err == nil, err
		}
	}
	return false, nil
}
