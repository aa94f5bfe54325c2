// Package memstore is a store in memory, for the tests of the runner and of the suite.
// It uses nothing but the public contract.
package memstore

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

// Record is a store.Record whose Key is its marker, which it loses with its tags.
type Record struct {
	store.Record
	Cleared bool
}

// Data is what a store holds, and how it misbehaves.
type Data struct {
	mu      sync.Mutex
	records []Record
	// Before, if set, is called first in each step: plan, erase, export or verify. Its error is the call's.
	Before func(step string, batch store.Batch) error
	// Lingers, if set, is when the store's backup expires.
	Lingers time.Time
	// Resources is what the process that erases was handed.
	Resources store.Resources
}

// Put adds records.
func (d *Data) Put(records ...store.Record) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, r := range records {
		d.records = append(d.records, Record{Record: r})
	}
}

// Replace changes the record that has the same key.
func (d *Data) Replace(r store.Record) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.records[slices.IndexFunc(d.records, func(old Record) bool { return old.Key == r.Key })] = Record{Record: r}
}

// Dump returns each record as a text.
func (d *Data) Dump() (texts []string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, r := range d.records {
		text := map[bool]string{false: r.Key, true: "cleared"}[r.Cleared]
		for _, f := range r.Fields {
			text += " " + f.Value
		}
		texts = append(texts, text)
	}
	return texts
}

// Factory returns a type whose one store is d.
func (d *Data) Factory(name string) store.Factory {
	return store.Factory{Type: name, Assurance: store.Verified, Config: func() store.Config { return &settings{d} }}
}

type settings struct{ data *Data }

func (s *settings) Check(*catalog.Catalog) []catalog.Problem { return nil }

func (s *settings) Open(_ context.Context, resources store.Resources) (store.Store, error) {
	if resources.State != nil {
		s.data.Resources = resources
	}
	return s.data, nil
}

// each passes every match to visit, until that fails.
func (d *Data) each(step string, batch store.Batch, visit func(i int, m store.Match) error) error {
	if d.Before != nil {
		if err := d.Before(step, batch); err != nil {
			return err
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	defer func() { d.records = slices.DeleteFunc(d.records, func(r Record) bool { return r.Key == "" }) }()
	for i, r := range d.records {
		for _, m := range batch.Matcher.Match(r.Record) {
			if m.Action == store.Retain {
				continue
			} else if err := visit(i, m); err != nil {
				return err
			}
		}
	}
	return nil
}

// Plan implements store.Store.
func (d *Data) Plan(_ context.Context, batch store.Batch) ([]store.Found, error) {
	found := make([]store.Found, len(batch.Requests))
	return found, d.each("plan", batch, func(i int, m store.Match) error {
		found[m.Request].Records++
		found[m.Request].Part = fmt.Append(found[m.Request].Part, d.records[i].Key, ";")
		return nil
	})
}

// Erase implements store.Store.
func (d *Data) Erase(ctx context.Context, batch store.Batch) ([]store.Erased, error) {
	erased := make([]store.Erased, len(batch.Requests))
	return erased, d.each("erase", batch, func(i int, m store.Match) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		switch r := &d.records[i]; m.Action {
		case store.Remove:
			*r = Record{}
		case store.Clear:
			r.Cleared, r.Tags = true, nil
		case store.Unlink:
			r.Fields = slices.Clone(r.Fields)
			for _, own := range m.Own {
				r.Fields[own].Value = ""
			}
		}
		erased[m.Request].Records++
		return nil
	})
}

// Export implements store.Exporter. A record's marker is its first party's.
func (d *Data) Export(_ context.Context, batch store.Batch, emit func(store.Entry) error) (int, error) {
	return 0, d.each("export", batch, func(i int, _ store.Match) error {
		r := d.records[i]
		e := store.Entry{Record: r.Record}
		if !r.Cleared {
			e.Values = []store.Value{{Name: "marker", Value: r.Key, Party: r.Fields[0].Party}}
		}
		for _, f := range r.Fields {
			e.Values = append(e.Values, store.Value{Name: strings.TrimSpace(f.Party + " " + f.Kind), Value: f.Value, Party: f.Party})
		}
		return emit(e)
	})
}

// Verify implements store.Store.
func (d *Data) Verify(_ context.Context, batch store.Batch) ([]store.Remains, error) {
	remains := make([]store.Remains, len(batch.Requests))
	for i := range remains {
		if remains[i].Read = []store.Read{{Places: 1}}; !d.Lingers.IsZero() {
			remains[i].Lingering = []store.Lingering{{What: "its nightly dump", Until: d.Lingers}}
		}
	}
	return remains, d.each("verify", batch, func(i int, m store.Match) error {
		remains[m.Request].Findings = append(remains[m.Request].Findings, store.Finding{Place: fmt.Sprint("record ", i), Detail: "it is still there"})
		return nil
	})
}
