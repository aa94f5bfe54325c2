package excisor

import (
	"context"
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// checkAge refuses a retention rule's cut-off until this clock bears it out too. requests worked
// it out by its own, and if that is ahead, the rule would take data that is still young.
func (s *service) checkAge(x ledger.AdHoc) error {
	after := time.Duration(math.MaxInt64)
	for _, rule := range s.Config.Retention {
		if rule.Series == x.Series && rule.Attribute == x.Attribute && rule.From == x.From && (x.Series != "" || rule.Database == path.Base(x.Database)) {
			after = min(after, rule.After)
		}
	}
	if after == math.MaxInt64 { // the rule has been taken out since
		after = 0
	}
	switch early := x.Before.Add(after).Sub(s.Now()); {
	case !x.Retention || early <= 0:
		return nil
	case early < time.Minute:
		return worker.Wait("by this clock, the retention rule is not quite due")
	default:
		return worker.Park(fmt.Errorf("by the excisor's clock, the retention rule's cut-off is %s too late, and would take young data: "+
			"correct the clock of requests or of the excisor, and this goes on once the data is old enough", early.Round(time.Minute)))
	}
}

// byRecords limits a retention rule's excisions to the entities that the law does not require and, if the
// rule counts from a date, to those whose date is old enough. One of an attribute becomes one for each entity if it must.
func (s *service) byRecords(ctx context.Context, shard *resolve.Shard, rule ledger.AdHoc, excisions []datom.Excision) ([]datom.Excision, error) {
	if rule.From == "" && !resolve.Keeps(shard.Catalog(&s.Config.Catalog)) || len(excisions) == 0 {
		return excisions, nil
	}
	cuts, err := shard.Cuts(ctx, excisions, shard.Basis)
	if err != nil {
		return nil, err
	}
	attributes, refs := map[int64][]string{}, map[int64][]int64{}
	err = shard.Remaining(ctx, datom.NewFilter(cuts...), func(d datom.Datom) {
		if !slices.Contains(attributes[d.E], d.Attribute) {
			attributes[d.E] = append(attributes[d.E], d.Attribute)
		}
		if d.Type == datom.Ref {
			refs[d.E] = append(refs[d.E], d.Ref)
		}
	})
	if err != nil {
		return nil, err
	}
	free, err := s.expired(ctx, shard, rule, slices.Sorted(maps.Keys(attributes)))
	if err != nil || len(free) == len(attributes) && rule.From == "" {
		return excisions, err
	} else if len(free) > 0 && shard.Schema[rule.Attribute].Component {
		return nil, worker.Park(fmt.Errorf("a retention rule must leave %s on some entities, and taking it from the others would take their components: "+
			"name the components' own attributes in rules instead, and cancel this request", rule.Attribute))
	}
	// An entity's excision also takes the refs to it, so it waits for those that must stay.
	needed := map[int64]bool{}
	for e, to := range refs {
		if _, goes := slices.BinarySearch(free, e); !goes {
			for _, ref := range to {
				needed[ref] = true
			}
		}
	}
	var some []datom.Excision
	for _, e := range slices.DeleteFunc(free, func(e int64) bool { return needed[e] }) {
		some = append(some, datom.Excision{Entity: e, Attrs: slices.Sorted(slices.Values(attributes[e])), Before: excisions[0].Before})
	}
	return some, nil
}

// expired returns those of some entities, which are sorted, that a retention rule may take from.
func (s *service) expired(ctx context.Context, shard *resolve.Shard, rule ledger.AdHoc, ids []int64) (_ []int64, err error) {
	if from, _ := shard.Schema.Find(rule.From); rule.From != "" && from.Type != datom.Instant {
		return nil, worker.Park(fmt.Errorf("a retention rule counts from %s, which is no instant in %s: correct the rule, and cancel this request", rule.From, shard.Name))
	} else if rule.From != "" {
		if ids, err = shard.DatedBefore(ctx, ids, from.Name, rule.Before); err != nil {
			return nil, err
		}
	}
	required, err := resolve.Required(ctx, s.Env, shard, ids)
	return slices.DeleteFunc(ids, func(id int64) bool { _, is := slices.BinarySearch(required, id); return is }), err
}

// warnOfRequired tells an operator who excises by hand of the entities that the law requires. It is their decision.
func (s *service) warnOfRequired(ctx context.Context, d *draft, shard *resolve.Shard) error {
	required, err := resolve.Required(ctx, s.Env, shard, slices.Sorted(maps.Keys(d.Removals[shard.Name].Touched)))
	if len(required) > 0 {
		d.warnings = append(d.warnings, fmt.Sprintf("it takes from entities that a `keep` still requires (%d), such as %d", len(required), required[0]))
	}
	return err
}
