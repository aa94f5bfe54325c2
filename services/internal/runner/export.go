package runner

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// export gives the records that one store has of a request's person.
func (r Runner) export(ctx context.Context, request ledger.Request, name string, emit archive.Emit) (summary archive.Summary, _ error) {
	s, err := r.store(name)
	if err != nil {
		return summary, err
	}
	plan, err := r.Journal.PlanOf(ctx, request)
	if err = cmp.Or(err, r.SameCatalog(plan.Catalog)); err != nil {
		return summary, err
	}
	switch exporter := s.Verifier.(type) {
	case Sharer:
		summary.Unread, err = exporter.Share(ctx, plan, emit)
	case store.Exporter:
		summary.Unread, err = s.share(ctx, r, exporter, Erasure{Request: request, Plan: plan}, emit)
	default:
		summary.Cannot = true
	}
	return summary, err
}

// share judges again each record that a configured store passes on, so that no store decides what a person may see.
func (s Store) share(ctx context.Context, r Runner, exporter store.Exporter, e Erasure, emit archive.Emit) (int, error) {
	batch, failures, err := s.newBatch(ctx, r.Env, Planning, []Erasure{e})
	if err = cmp.Or(err, failures[0]); err != nil {
		return 0, err
	}
	m := sharing{Of(batch)}
	batch.Matcher = m
	unread, err := exporter.Export(ctx, batch, func(entry store.Entry) error {
		c := m.claim(entry.Record)
		if c.verdict < person.Theirs {
			return nil
		}
		record, values := archive.Record{Part: entry.Part}, c.values(entry)
		for _, v := range entry.Values {
			record.Shared = record.Shared || !c.gets(v) && v.Value != nil && v.Value != ""
		}
		var err error
		if record.Values, err = values.MarshalJSON(); err != nil {
			return err
		}
		return emit(record)
	})
	return unread, errors.Join(err, m.fault)
}

// sharing is the matcher of an export. What is theirs matches, whatever an erasure would have to leave.
type sharing struct{ *Batch }

// claim is how much of a record is the person's.
type claim struct {
	verdict person.Verdict
	// parties are those that are the person alone, and own the fields that are their identifiers.
	parties []string
	own     []int
}

func (m sharing) claim(r store.Record) (c claim) {
	fields, concerned, err := m.read(r)
	if err != nil {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.fault = err
	}
	if len(concerned) == 0 {
		return c
	}
	who := m.Erasures[0].Plan.Person
	names, parties := partiesOf(fields)
	c.verdict = who.Judge(parties...)
	for i, party := range parties {
		if who.Judge(party) == person.Theirs {
			c.parties = append(c.parties, names[i])
		}
	}
	for _, f := range fields {
		if who.Is(f.Value) && who.Judge(parties[slices.Index(names, f.party)]) >= person.Theirs {
			c.own = append(c.own, f.position)
		}
	}
	return c
}

// Match implements store.Matcher.
func (m sharing) Match(r store.Record) []store.Match {
	switch c := m.claim(r); c.verdict {
	case person.Theirs:
		return []store.Match{{Action: store.Remove, Own: c.own}}
	case person.Shared:
		return []store.Match{{Action: store.Unlink, Own: c.own}}
	}
	return nil
}

func (c claim) gets(v store.Value) bool { return v.Joint || slices.Contains(c.parties, v.Party) }

// values returns what the person gets. Of a party that is several people, as a list of members is, that is only their own identifiers.
func (c claim) values(entry store.Entry) (values archive.Object) {
	for _, v := range entry.Values {
		if c.gets(v) {
			values = append(values, archive.Member{Name: v.Name, Value: v.Value})
		}
	}
	for _, position := range c.own {
		f := entry.Record.Fields[position]
		if !slices.Contains(c.parties, f.Party) && !slices.ContainsFunc(values, func(m archive.Member) bool { return m.Name == f.Kind }) {
			values = append(values, archive.Member{Name: f.Kind, Value: f.Value})
		}
	}
	return values
}
