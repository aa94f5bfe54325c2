package recovery

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/streams"
)

// lostAction is the audit record's word for a record that neither NATS nor the journal has.
const lostAction = "record-lost"

// accountForLosses finds what the audit record tells of, and a rebuild could not put back. A hold
// gets a stand-in, which holds everyone. Each of the others is put on record, unless it was given up before.
func (s *State) accountForLosses(ctx context.Context, told trails, restrictions map[string][]audit.Entry, givenUp map[string]bool) (map[string]string, error) {
	_, keys, err := s.survey(ctx, trails{})
	if err != nil {
		return nil, err
	}
	pages, err := s.Ledger.Pages(ctx)
	if err != nil {
		return nil, err
	}
	paged, err := pages.StatesOf(ctx, slices.Collect(maps.Keys(told)))
	if err != nil {
		return nil, err
	}
	lost := map[string]string{}
	var entries []audit.Entry
	for id, t := range told {
		trail := restrictions[id]
		switch {
		case t.kind == token || keys[streams.Ledger][id]+keys[streams.Restrictions][id] > 0 || paged[id] != "":
			continue
		case len(trail) > 0 && strings.HasSuffix(trail[len(trail)-1].Action, "-lifted"):
			continue
		case t.kind == string(ledger.Hold):
			lost[id] = "a hold. In its place is one that holds everyone: add the real one again, and then release this one"
			if err := s.standIn(ctx, id, trail); err != nil {
				return nil, err
			}
		case givenUp[id]:
			continue
		case t.restricts():
			lost[id] = "a deactivation. Deactivate that person again"
		default:
			lost[id] = "a request. File it again; until then, no audit or restore applies it"
		}
		s.Log.Error().Str("id", id).Msg("neither NATS nor the journal has " + lost[id])
		entries = append(entries, audit.Entry{About: id, At: s.Now().UTC(), Actor: "expunge", Action: lostAction, Detail: cmp.Or(t.kind, "request")})
	}
	if len(entries) == 0 {
		return nil, nil
	}
	return lost, s.Audit.Append(ctx, entries...)
}

func (s *State) standIn(ctx context.Context, id string, trail []audit.Entry) error {
	if len(trail) == 0 {
		trail = []audit.Entry{{About: id, At: s.Now().UTC(), Action: "hold-added"}}
	}
	_, err := s.Ledger.UpdateRestriction(ctx, id, func(r *ledger.Restriction, _ bool) error {
		// A real copy that turns up later has a higher revision, and takes its place at the next rebuild.
		*r = ledger.Restriction{ID: id, Revision: -revisionGap, Kind: ledger.Hold, Created: trail[0].At, Hashes: []string{ledger.Everyone}, Trail: trail, Told: len(trail)}
		r.Flushed = r.Revision
		return nil
	})
	return err
}
