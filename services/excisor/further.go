package excisor

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// draftFurther plans a further round of an erasure. Who is meant was settled by the first plan.
func (s *service) draftFurther(ctx context.Context, request ledger.Request) (draft, error) {
	d := s.newDraft()
	first, err := runner.Request(ctx, s.Env, request.Completes)
	if err != nil {
		return d, err
	}
	known, err := sealed.Open(ctx, s.Keys, request.ID, request.Sealed)
	if err != nil {
		return d, err
	}
	late, err := resolve.FindLate(ctx, s.Env, first, known.Identifiers, request.Spare, s.today(request.Planning.Began))
	if err == nil {
		late.Plan.Keepers, err = s.keepersOf(ctx, first)
	}
	if err != nil {
		return d, err
	}
	d.adopt(late.Plan)
	d.Rules, d.Settled = spelling.Version, true
	if err := d.addAll(ctx, late.View, late.Excisions); err != nil {
		return d, err
	}
	// Nobody is asked again about what has gone already.
	gone := func(e journal.Entity) bool {
		return !slices.ContainsFunc(d.Removals[e.Database].Cuts, func(c datom.Cut) bool { return c.Entity == e.ID })
	}
	d.Joint, d.Unclear = slices.DeleteFunc(d.Joint, gone), slices.DeleteFunc(d.Unclear, gone)
	d.Sealed, err = sealed.Close(ctx, s.Keys, request.ID, sealed.Person{Identifiers: late.IDs})
	return d, err
}

// midway returns the refs that a plan removes from the middle of a resolver's path. A further round needs them to
// reach whatever is attached beyond them later. If a ref joins a shared entity to its other party, that party's id
// is left out.
func midway(shard *resolve.Shard, found findings) []journal.Link {
	links, within := shard.Midway(found.refs), datom.NewFilter(found.Cuts...).Entities()
	for i, l := range links {
		if _, ours := slices.BinarySearch(within, l.Ref); !ours && slices.Contains(found.Referrers, l.Entity) {
			links[i].Ref = journal.Stranger
		}
	}
	return links
}
