package excisor

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// draft is a plan that is being made, with the details that only a preview shows.
type draft struct {
	journal.Draft
	identifiers api.Identifiers
	attributes  map[string]map[string]int // by database, datoms by attribute
	warnings    []string
	details     map[string][]string
	answer      resolve.Answer // if it is about a person
}

func (s *service) newDraft() draft {
	return draft{
		Draft:      journal.Draft{Plan: journal.Plan{Made: s.Now(), Basis: map[string]int64{}, Removals: map[string]journal.Removal{}}},
		attributes: map[string]map[string]int{},
	}
}

// add plans the excisions on one database, leaving out those with nothing to remove.
func (d *draft) add(ctx context.Context, shard *resolve.Shard, excisions []datom.Excision) error {
	d.Basis[shard.Name] = shard.Basis
	found, err := survey(ctx, shard, excisions, shard.Basis)
	if err != nil {
		return err
	} else if found.Datoms == 0 {
		return shard.Steady(ctx)
	}
	tuples, err := tupleCopies(ctx, shard, found.Removal)
	if err == nil && len(tuples) > 0 {
		targets := datom.NewFilter(found.Cuts...).Entities()
		found, err = survey(ctx, shard, slices.Concat(excisions, tuples), shard.Basis)
		for _, x := range tuples {
			if _, own := slices.BinarySearch(targets, x.Entity); !own {
				found.Referrers = append(found.Referrers, x.Entity)
			}
		}
	}
	if err != nil {
		return err
	}
	for _, e := range slices.Concat(d.Unlinked, d.Joint, d.Unclear) {
		if e.Database == shard.Name {
			found.Referrers = append(found.Referrers, e.ID)
		}
	}
	if len(d.Own)+len(d.People) > 0 && !d.Narrow {
		found.Links = midway(shard, found)
	}
	found.Cuts = nil
	for _, t := range found.targets {
		if t.datoms > 0 {
			found.Cuts = append(found.Cuts, t.Cut)
		}
	}
	d.Removals[shard.Name], d.attributes[shard.Name] = found.Removal, found.attributes
	d.warnings = append(d.warnings, config.Unexcisable(shard.Name, shard.Info, shard.Schema, slices.Sorted(maps.Keys(found.attributes)))...)
	shared, err := sharedComponents(ctx, shard, found.Removal)
	if d.Shared = append(d.Shared, shared...); err != nil {
		return err
	}
	return shard.Steady(ctx)
}

// warnOf tells of the identifiers by which nothing is erased.
func (d *draft) warnOf(answer resolve.Answer) {
	for _, kind := range slices.Compact(answer.Stray) {
		d.warnings = append(d.warnings, fmt.Sprintf("a given %s is not this person's, who has another: check that this is who is meant", kind))
	}
	for _, kind := range slices.Sorted(maps.Keys(api.IdentifiersOf(answer.Common))) {
		d.warnings = append(d.warnings, fmt.Sprintf("this person's %s is, or may be, someone else's too, so what has only that stays", kind))
	}
}

// adopt continues the draft from a plan in which package resolve has said who is meant.
func (d *draft) adopt(plan journal.Plan) {
	plan.Made, plan.Basis, plan.Removals = d.Made, d.Basis, d.Removals
	d.Plan = plan
}

// addAll plans the excisions on every database of a view.
func (d *draft) addAll(ctx context.Context, view *resolve.View, excisions map[string][]datom.Excision) error {
	for _, shard := range view.Shards {
		if err := d.add(ctx, shard, excisions[shard.Name]); err != nil {
			return err
		}
	}
	return nil
}
