package resolve

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// holders are the entities that have a value now, and those that only had it.
type holders struct{ now, once []int64 }

func (s *search) lookup(ctx context.Context, shard *Shard, attribute, kind, value string) (holders, error) {
	history, err := shard.Source.Lookup(ctx, attribute, s.catalog.Identifiers[kind].Match, []string{value})
	if err != nil {
		return holders{}, fmt.Errorf("search %s in %s: %w", attribute, shard.Name, err)
	}
	history = slices.DeleteFunc(history, func(d datom.Datom) bool { return d.T > shard.Basis })
	current := map[int64]bool{}
	for _, d := range history {
		current[d.E] = false
	}
	for _, d := range datom.Current(history) {
		current[d.E] = true
	}
	var h holders
	for _, e := range slices.Sorted(maps.Keys(current)) {
		if current[e] {
			h.now = append(h.now, e)
		} else {
			h.once = append(h.once, e)
		}
	}
	return h, nil
}

// history returns the datoms that q selects, up to the basis, of one attribute or of all.
func (shard *Shard) history(ctx context.Context, q source.Query, attribute string) ([]datom.Datom, error) {
	var found []datom.Datom
	for d, err := range shard.Source.History(ctx, q) {
		if err != nil {
			return nil, fmt.Errorf("read the history of %s: %w", shard.Name, err)
		}
		if d.T <= shard.Basis && (attribute == "" || d.Attribute == attribute) {
			found = append(found, d)
		}
	}
	return found, nil
}

// link is a ref seen from the side on which a path arrives.
type link struct{ near, far int64 }

// links returns, for each ref of one step that q selects, how recent it is: the
// t at which it was retracted, or past every t while it stands.
func (shard *Shard) links(ctx context.Context, q source.Query, attribute string, reverse bool) (map[link]int64, error) {
	history, err := shard.history(ctx, q, attribute)
	links := map[link]int64{}
	for _, d := range history {
		l := link{d.E, d.Ref}
		if reverse {
			l = link{d.Ref, d.E}
		}
		if links[l] = d.T; d.Added {
			links[l] = shard.Basis + 1
		}
	}
	return links, err
}

// follow walks a path through history. An entity whose link has ended is still
// reached, unless someone else's link to it outlasted that one: a device that
// changed hands is its new owner's.
func (s *search) follow(ctx context.Context, shard *Shard, from []int64, path []string) ([]int64, error) {
	for _, step := range path {
		if len(from) == 0 {
			break
		}
		attribute, reverse := catalog.Step(step)
		side := func(entities []int64, subject bool) source.Query {
			if subject {
				return source.Query{Entities: entities}
			}
			return source.Query{RefsTo: entities}
		}
		ours, err := shard.links(ctx, side(from, !reverse), attribute, reverse)
		if err != nil {
			return nil, err
		}
		reached := map[int64]int64{}
		for l, until := range ours {
			reached[l.far] = max(reached[l.far], until)
		}
		var ended []int64
		for far, until := range reached {
			if until <= shard.Basis {
				ended = append(ended, far)
			}
		}
		all, err := shard.links(ctx, side(ended, reverse), attribute, reverse)
		if err != nil {
			return nil, err
		}
		for l, until := range all {
			if last, ok := reached[l.far]; ok && until > last {
				delete(reached, l.far)
				s.spared[Entity{Database: shard.Name, ID: l.far}] = true
			}
		}
		from = slices.DeleteFunc(slices.Sorted(maps.Keys(reached)), func(e int64) bool {
			return s.untouched[Entity{Database: shard.Name, ID: e}]
		})
	}
	return from, nil
}
