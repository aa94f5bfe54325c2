package excisor

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// draftExcision plans an operator's excision, or a retention rule's run on a database. It names no person, so every
// hold is resolved afresh to see whether it would take a held person's data.
func (s *service) draftExcision(ctx context.Context, x ledger.AdHoc) (draft, error) {
	d := s.newDraft()
	if err := s.checkAge(x); err != nil {
		return d, err
	}
	shard, err := s.shard(ctx, x.Database)
	if err != nil {
		return d, err
	}
	if x.Excision, err = shard.Meant(ctx, x); err != nil {
		return d, err
	}
	if _, known := shard.Schema[x.Attribute]; x.Retention && shard.Basis < datom.FirstT {
		return d, nil
	} else if x.Retention && !known {
		return d, worker.Park(fmt.Errorf("a retention rule names %s, which %s lacks: correct the rule, and cancel this request", x.Attribute, x.Database))
	}
	holds, err := s.holds(ctx, &d)
	if err != nil {
		return d, err
	}

	x.Attrs = resolve.WithTuples(shard.Schema, x.Attrs)
	excisions, rule := x.OfEntities(), x
	if x.From != "" { // the record's date decides, whenever a value was written
		x.Before = time.Time{}
	}
	for _, x.Attribute = range resolve.WithTuples(shard.Schema, []string{x.Attribute}) {
		if x.Attribute == "" {
			continue
		}
		sparing, err := d.spare(ctx, shard, x.Excision, holds, x.Retention)
		if err != nil {
			return d, err
		}
		excisions = append(excisions, sparing...)
	}
	if x.Retention {
		excisions, err = s.byRecords(ctx, shard, rule, excisions)
	}
	if err == nil {
		err = d.add(ctx, shard, excisions)
	}
	if err == nil && !x.Retention {
		err = s.warnOfRequired(ctx, &d, shard)
	}
	if err != nil {
		return d, err
	}
	if missed := x.Missed(d.Removals[x.Database].Cuts); len(missed) > 0 {
		d.warnings = append(d.warnings, api.Unmatched(missed, len(x.Entities)))
	}
	d.heed(holds)
	d.Hashes, err = s.hashesLost(ctx, shard, d.Removals[x.Database])
	return d, err
}

// holds returns every hold, resolved afresh, and notes that the draft has seen them.
func (s *service) holds(ctx context.Context, d *draft) ([]ledger.Restriction, error) {
	holds, err := s.restrictions.Where(ctx, ledger.ActiveHold)
	if err != nil {
		return nil, err
	}
	for i := range holds {
		if _, err := resolve.Extend(ctx, s.Env, &holds[i], nil); err != nil {
			return nil, err
		}
		d.HoldsSeen = append(d.HoldsSeen, holds[i].ID)
	}
	return holds, nil
}

// heed notes in the draft each hold that covers an entity which the draft would change.
func (d *draft) heed(holds []ledger.Restriction) {
	reached := d.Reached()
	for _, hold := range holds {
		if hold.Entities.Meets(reached) {
			d.Holds = append(d.Holds, hold.ID)
		}
	}
}

// draftOldRows plans a retention rule's run on a series, sparing everyone who is held.
func (s *service) draftOldRows(ctx context.Context, x ledger.AdHoc) (draft, error) {
	d := s.newDraft()
	if !slices.Contains(s.Config.StoreNames(), x.Store()) {
		return d, worker.Park(fmt.Errorf("%s is no longer configured: cancel this request", x.Store()))
	} else if err := s.checkAge(x); err != nil {
		return d, err
	}
	holds, err := s.holds(ctx, &d)
	if err != nil {
		return d, err
	}
	for _, hold := range holds {
		d.Kept = slices.Concat(d.Kept, hold.Hashes, hold.Common)
	}
	slices.Sort(d.Kept)
	d.Before, d.Kept, d.Settled = x.Before, slices.Compact(d.Kept), true
	d.From = x.From
	return d, nil
}

// spare turns the excision of a whole attribute into one for each entity, leaving out those of held people. In two
// cases that cannot work, and the holds block the plan instead: if only held people have the attribute, and if it
// is a component, since excising it from an entity takes the component too. again is true for a retention rule,
// which runs again later, and so is not blocked in the first case.
func (d *draft) spare(ctx context.Context, shard *resolve.Shard, x datom.Excision, holds []ledger.Restriction, again bool) ([]datom.Excision, error) {
	if len(holds) == 0 {
		return []datom.Excision{x}, nil
	}
	free, held, blocking := map[int64]bool{}, map[int64]bool{}, map[string]bool{}
	err := shard.Remaining(ctx, datom.NewFilter(datom.Cut{Excision: x, T: shard.Basis}), func(fact datom.Datom) {
		for _, hold := range holds {
			if hold.Entities.Has(shard.Name, fact.E) {
				held[fact.E], blocking[hold.ID] = true, true
			}
		}
		if !held[fact.E] {
			free[fact.E] = true
		}
	})
	if len(held) == 0 || len(free) == 0 && !again || len(free) > 0 && shard.Schema[x.Attribute].Component {
		d.Holds = append(d.Holds, slices.Sorted(maps.Keys(blocking))...)
		return []datom.Excision{x}, err
	}
	for _, e := range slices.Sorted(maps.Keys(held)) {
		if spared := (journal.Entity{Database: shard.Name, ID: e}); !slices.Contains(d.Spared, spared) {
			d.Spared = append(d.Spared, spared)
		}
	}
	var excisions []datom.Excision
	for _, e := range slices.Sorted(maps.Keys(free)) {
		excisions = append(excisions, datom.Excision{Entity: e, Attrs: []string{x.Attribute}, BeforeT: x.BeforeT, Before: x.Before})
	}
	return excisions, err
}

// hashesLost returns the hashes of the identifiers that an ad hoc excision
// destroys, so that a request for their owner does not end as not-found while
// copies remain. An attribute has too many, so it is taken to concern everyone.
func (s *service) hashesLost(ctx context.Context, shard *resolve.Shard, removal journal.Removal) ([]string, error) {
	db := shard.Catalog(&s.Config.Catalog)
	lost := api.Identifiers{}
	for _, r := range db.Resolvers {
		if slices.ContainsFunc(removal.Cuts, func(c datom.Cut) bool { return c.Attribute == r.Attribute }) {
			return []string{ledger.Everyone}, nil
		}
	}
	err := shard.Remaining(ctx, datom.NewFilter(removal.Cuts...), func(d datom.Datom) {
		for _, r := range db.Resolvers {
			if r.Attribute != d.Attribute {
				continue
			}
			if value := spelling.Of(&s.Config.Catalog, r.Identifier).Read(d.V).Value; value != "" {
				lost.Add(r.Identifier, value)
			}
		}
	})
	if hashes := lost.Hashes(s.Keys); len(hashes) <= api.MaxIdentifiers {
		return hashes, err
	}
	return []string{ledger.Everyone}, err
}
