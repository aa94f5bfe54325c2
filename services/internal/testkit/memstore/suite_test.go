package memstore

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
)

// flawed is the store with one fault, which the suite must catch.
type flawed struct {
	*Data
	fault string
}

func (f flawed) Check(*catalog.Catalog) []catalog.Problem { return nil }

func (f flawed) Open(context.Context, store.Resources) (store.Store, error) { return f, nil }

func (f flawed) Erase(ctx context.Context, batch store.Batch) ([]store.Erased, error) {
	switch f.fault {
	case "ignores its context":
		ctx = context.Background()
	case "removes shared records", "takes a stranger", "removes kept records":
		batch.Matcher = greedy{batch.Matcher, f.fault}
	}
	erased, err := f.Data.Erase(ctx, batch)
	if f.fault == "hides a failure" {
		err = nil
	}
	return erased, err
}

func (f flawed) Verify(ctx context.Context, batch store.Batch) ([]store.Remains, error) {
	if f.fault == "verifies nothing" {
		return make([]store.Remains, len(batch.Requests)), nil
	}
	return f.Data.Verify(ctx, batch)
}

func (f flawed) Export(ctx context.Context, batch store.Batch, emit func(store.Entry) error) (int, error) {
	return f.Data.Export(ctx, batch, func(e store.Entry) error {
		for i := range e.Values {
			e.Values[i].Joint = f.fault == "exports both parties"
		}
		return emit(e)
	})
}

type greedy struct {
	store.Matcher
	fault string
}

func (g greedy) Match(r store.Record) []store.Match {
	matches := g.Matcher.Match(r)
	if g.fault == "removes shared records" && len(matches) > 0 && matches[0].Action == store.Unlink || g.fault == "takes a stranger" && r.Key == "marker-next-owner" ||
		g.fault == "removes kept records" && len(matches) > 0 {
		return []store.Match{{Action: store.Remove}}
	}
	return matches
}

func TestSuite(t *testing.T) {
	storetest.Run(t, func(*testing.T) storetest.Subject {
		f := flawed{&Data{}, os.Getenv("MEMSTORE_FAULT")}
		return storetest.Subject{
			Config: f, Parties: true, Tagged: true, Keeps: true,
			Dump: func() string { return strings.Join(f.Dump(), "\n") },
			Put: func(row storetest.Row) {
				var obligation store.Obligation
				if row.Kept {
					obligation = store.Obligation{Keep: storetest.Keep("closed"), Date: row.Closed}
				}
				f.Put(store.Record{Key: row.Marker, Obligation: obligation, Tags: []string{storetest.Tag}, Fields: []store.Field{
					{Kind: storetest.ID, Value: row.ID}, {Kind: storetest.Email, Value: row.Email}, {Kind: storetest.ID, Value: row.OtherID, Party: "other"},
				}})
			},
		}
	})
}

func TestTheSuiteFailsAFlawedStore(t *testing.T) {
	for fault, want := range map[string]string{
		"ignores its context":    "never looks at its context",
		"hides a failure":        "should be gone",
		"verifies nothing":       "verified clean with a record put back",
		"removes shared records": `"marker-paid-by-di" should have stayed`,
		"exports both parties":   `"eve-k7731" is someone else's`,
		"removes kept records":   `"marker-open-loan" should have stayed`,
		"takes a stranger":       `"marker-next-owner" should have stayed`,
	} {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestSuite$")
		cmd.Env = append(os.Environ(), "MEMSTORE_FAULT="+fault)
		if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), want) {
			t.Errorf("a store that %s: %v\n%s", fault, err, out)
		}
	}
}
