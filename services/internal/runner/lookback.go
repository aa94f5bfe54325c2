package runner

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/streams"
)

// lookingBack asks a store what it has of some past requests' people, who are known by keyed hashes alone.
type lookingBack struct {
	Store   string          `json:"store"`
	Catalog string          `json:"catalog"`
	Plans   []*journal.Plan `json:"plans"`
}

// lookBackHashes is how many keyed hashes fit one message, with room for the rest.
const lookBackHashes = 6000

func lookBackOf(service string) rpc.Method[lookingBack, []journal.Holding] {
	return rpc.Method[lookingBack, []journal.Holding](service + ".look-back")
}

// LookBack returns what a store would plan for each of some catch-ups or releases. It records nothing.
func LookBack(ctx context.Context, env boot.Env, name string, plans []*journal.Plan) (all []journal.Holding, _ error) {
	for len(plans) > 0 {
		n := 0
		for size := 0; n < len(plans) && size < lookBackHashes; n++ {
			p := plans[n]
			size += 4 + 2*len(p.Keepers) + len(p.Sought()) + len(p.Former) + len(p.Others) + (len(p.Tags)+len(p.Searched))/3
		}
		some, err := lookBackOf(streams.StoreService(name)).Call(ctx, env.Bus.Conn, lookingBack{name, env.Config.Fingerprint(), plans[:n]})
		if err != nil {
			return nil, err
		} else if len(some) != n {
			return nil, fmt.Errorf("the answer of %s is cut short", name)
		}
		all, plans = append(all, some...), plans[n:]
	}
	return all, nil
}

func (r Runner) lookBack(ctx context.Context, in lookingBack) ([]journal.Holding, error) {
	s, err := r.store(in.Store)
	if err = cmp.Or(r.SameCatalog(in.Catalog), err); err != nil {
		return nil, rpc.Errorf(rpc.Unavailable, "%v", err)
	}
	look := func(plans ...*journal.Plan) (holdings []journal.Holding) {
		b := &Batch{Purpose: Planning}
		for _, plan := range plans {
			plan.Made = r.Now()
			b.Erasures = append(b.Erasures, Erasure{Request: ledger.Request{ID: uuid.NewString()}, Plan: *plan})
		}
		for _, a := range s.find(ctx, r.Env, b) {
			if a.Sharing, a.Terms, err = "", nil, cmp.Or(err, s.blame(a.err)); a.Unsure > 0 && err == nil {
				err = rpc.Errorf(rpc.Unavailable, "%s has files that cannot be searched, and may hold anyone: mend them first", s.Name)
			}
			holdings = append(holdings, a.Holding)
		}
		return holdings
	}
	// A configured store reads a batch in one pass, and no two releases can be asked about as one.
	if s.configured || slices.ContainsFunc(in.Plans, func(p *journal.Plan) bool { return p.Releases }) {
		holdings := look(in.Plans...)
		return holdings, err
	}
	holdings := make([]journal.Holding, len(in.Plans))
	anything := func(from, to int) bool { return err == nil && !look(together(in.Plans[from:to]))[0].Blank() }
	bisect(0, len(in.Plans), anything, func(i int) {
		if err == nil {
			holdings[i] = look(in.Plans[i])[0]
		}
	})
	return holdings, err
}

// together returns one plan that seeks all the people of some catch-ups. A record concerns it if it concerns any of
// them.
func together(plans []*journal.Plan) *journal.Plan {
	var all journal.Plan
	for _, p := range plans {
		all.Own, all.Near, all.Tags = append(all.Own, p.Sought()...), append(all.Near, p.Near...), append(all.Tags, p.Tags...)
		if p.AsOf.After(all.AsOf) {
			all.AsOf = p.AsOf
		}
	}
	all.Own, all.Near, all.Tags = all.Own.With(), all.Near.With(), slices.Compact(slices.Sorted(slices.Values(all.Tags)))
	return &all
}
