package serieslake

import (
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/streams"
)

// Retried names the refused messages whose rows the last retry stored.
type Retried struct {
	Bundle   string   `json:"bundle"`
	Messages []string `json:"messages"`
}

// Refusal returns what is kept of an event that cannot be stored, given its number.
func (s *Store) Refusal(e Event, number int64) refused.Message {
	return refused.Message{
		Identity: fmt.Sprintf("%s%s.%d.%d", streams.SeriesPrefix, s.Name, e.Sequence, e.Published.UnixNano()),
		Sequence: e.Sequence, Published: e.Published.UTC(), Cause: e.Fault, Number: number, Arrived: e.Arrived, Content: e.content,
	}
}

// Reread reads refused messages under today's configuration.
func (s *Store) Reread(messages []refused.Message) (events []Event) {
	d := decoder{s, map[string]Event{}}
	for _, m := range messages {
		e := d.read(m.Content)
		e.Sequence, e.Published, e.Arrived, e.Number = m.Sequence, m.Published, m.Arrived, m.Number
		events = append(events, e)
	}
	return events
}

// DropUnfound takes from refused events what the requests since would have, that found nobody.
// Those leave no rule behind, and the rows that they could not see may be all there was of the person.
func (s *Store) DropUnfound(ctx context.Context, known *sifting.Rules, events []Event) error {
	var hashes []string
	for _, e := range events {
		for _, row := range e.Rows {
			hashes = e.Layout.Keys(hashes, row)
		}
	}
	requests, err := s.env.Ledger.Concerning(ctx, person.Set{}.With(hashes...))
	if err != nil {
		return err
	}
	var unfound []*sifting.Rule
	for _, r := range requests {
		if r.State != ledger.NotFound || r.AdHoc != nil || known.Held(r.Hashes) {
			continue
		}
		plan, err := s.planOfUnfound(ctx, r)
		if err != nil {
			return err
		}
		unfound = append(unfound, s.NewRule(journal.Erasure{Request: r.ID, Plan: plan}))
	}
	rules := known.Only(unfound)
	for i, e := range events {
		events[i].Rows = nil
		for _, row := range e.Rows {
			if left := rules.Apply(e.Layout, row, sifting.Arrival{Number: e.Number, At: e.Arrived.UnixMicro()}).Row; left != nil {
				events[i].Rows = append(events[i].Rows, left)
			}
		}
	}
	return nil
}

// planOfUnfound returns a request's plan. A row of a list that matched nobody has none, and goes by its own identifiers.
func (s *Store) planOfUnfound(ctx context.Context, r ledger.Request) (journal.Plan, error) {
	if r.Planned > 0 {
		if plan, err := s.env.Journal.Plan(ctx, r.ID, r.Planned); err != nil && !journal.Lost(err) || len(plan.Own) > 0 {
			return plan, err
		}
	}
	action, _ := s.env.Config.Catalog.Action(r.Action)
	return journal.Plan{Made: r.Received, Person: person.Person{Own: person.Set{}.With(r.Hashes...)}, Tags: action.Tags, Narrow: !action.Full}, nil
}
