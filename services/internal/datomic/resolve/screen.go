package resolve

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Screen returns, for each of some people, whether no database has ever had any of their
// normalised identifiers, or what may be one. It takes two look-ups for each attribute.
func (v *View) Screen(ctx context.Context, people []api.Identifiers) ([]bool, error) {
	absent := slices.Repeat([]bool{true}, len(people))
	if err := v.eachAttribute(func(shard *Shard, at *slot) error { return shard.screen(ctx, at, people, absent) }); err != nil {
		return nil, err
	}
	return absent, nil
}

// screen strikes off the people whom an attribute has. Those who are left were all in a look-up that found nothing.
func (s *Shard) screen(ctx context.Context, at *slot, people []api.Identifiers, absent []bool) error {
	for {
		seekers := map[string][]int{}
		for i, ids := range people {
			for n := 0; absent[i] && n < len(ids[at.kind]); n++ {
				for _, value := range append(at.rule.Near(ids[at.kind][n]), at.rule.Meanings(ids[at.kind][n])...) {
					seekers[value] = append(seekers[value], i)
				}
			}
		}
		if len(seekers) == 0 {
			return nil
		}
		found, err := s.Source.Lookup(ctx, at.attribute, at.rule, slices.Sorted(maps.Keys(seekers)))
		if err != nil {
			return fmt.Errorf("search %s in %s: %w", at.attribute, s.Name, err)
		} else if len(found) == 0 {
			return nil
		}
		var struck []int
		for _, d := range found {
			for _, value := range at.rule.Read(d.V).All() {
				struck = append(struck, seekers[value]...)
			}
		}
		if len(struck) == 0 { // it cannot be told whose they are
			struck = slices.Concat(slices.Collect(maps.Values(seekers))...)
		}
		for _, i := range struck {
			absent[i] = false
		}
	}
}
