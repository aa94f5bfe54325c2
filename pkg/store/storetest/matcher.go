package storetest

import (
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
)

type step int

const (
	planning step = iota
	erasing
	verifying
)

// request is one of the suite's, with what the runner would remember of it.
type request struct {
	store.Request
	id, email string
	// named has the keys of the records that its plan took. Once it has ended, it takes no other that lacks a time.
	named  map[string]bool
	stamps map[string]string
	ended  bool
	// later is how many years from now it judges obligations.
	later int
}

func newRequest(name string) *request {
	r := &request{id: name + "-k7731", email: name + "@example.com", named: map[string]bool{}, stamps: map[string]string{}}
	r.Request = store.Request{ID: "request-of-" + name, Identifiers: map[string][]string{ID: {r.id}, Email: {r.email}}, Tags: []string{Tag}}
	return r
}

func (r *request) end() { r.ended, r.Identifiers, r.Part = true, nil, nil }

func (x *trial) batch(at step, requests []*request) store.Batch {
	batch := store.Batch{Matcher: matcher{x, at, requests}, Seeks: func(f store.Field) bool {
		value, _ := Catalog().Identifiers[f.Kind].Normalize(f.Value)
		return slices.ContainsFunc(requests, func(r *request) bool { return value == r.id || value == r.email })
	}}
	for _, r := range requests {
		batch.Requests = append(batch.Requests, r.Request)
	}
	return batch
}

// matcher is the person model for the suite's rows: an id decides, and without one the address does.
type matcher struct {
	*trial
	step     step
	requests []*request
}

func (m matcher) Match(record store.Record) (matches []store.Match) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if record.Key == "" {
		m.Error("a record has no Key")
	}
	values := map[string]map[string]string{} // by party and kind
	for _, f := range record.Fields {
		kind, known := Catalog().Identifiers[f.Kind]
		if !known {
			m.Errorf("a field has the kind %q, which the catalog lacks", f.Kind)
		} else if value, ok := kind.Normalize(f.Value); ok {
			if values[f.Party] == nil {
				values[f.Party] = map[string]string{}
			}
			values[f.Party][f.Kind] = value
		}
	}
	for i, r := range m.requests {
		for party, has := range values {
			if has[ID] != r.id && (has[ID] != "" || has[Email] != r.email) || !m.reaches(r, record) {
				continue
			}
			match := store.Match{Request: i, Action: store.Remove}
			for position, f := range record.Fields {
				if f.Party == party {
					match.Own = append(match.Own, position)
				}
			}
			if o := record.Obligation; o.Binds(o.Date, time.Now().AddDate(r.later, 0, 0)) {
				match.Action = store.Retain
			} else if r.Narrow {
				match.Action = store.Clear
			} else if len(values) > 1 || record.Strangers {
				match.Action = store.Unlink
			}
			if matches = append(matches, match); match.Action == store.Unlink && m.step == erasing {
				delete(values, party) // so that it goes with the last of its parties
			}
		}
	}
	return matches
}

func (m matcher) reaches(r *request, record store.Record) bool {
	switch {
	case r.Narrow && !slices.ContainsFunc(record.Tags, func(tag string) bool { return slices.Contains(r.Tags, tag) }):
		return false
	case m.step == planning:
		r.named[record.Key], r.stamps[record.Key] = true, record.Stamp
	case !record.Written.IsZero() && !r.named[record.Key]:
		return !record.Written.After(r.CutOff)
	}
	return r.named[record.Key] && (r.stamps[record.Key] == record.Stamp || !record.Written.IsZero()) || !r.ended
}
