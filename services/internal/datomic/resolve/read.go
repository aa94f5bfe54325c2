package resolve

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// reader reads one shard for one question, and reads nothing twice.
type reader struct {
	*Shard
	own, inbound map[int64][]datom.Datom
	matches      map[matchKey][]int64
	entities     map[int64]*entity
	lost         map[end][]datom.Datom
	// newer has what loaded entities were given after the basis, where there are obligations: one goes by a record's date as it is now.
	newer map[int64][]datom.Datom
}

type matchKey struct{ kind, attribute, value string }

func newReader(shard *Shard) *reader {
	return &reader{shard, map[int64][]datom.Datom{}, map[int64][]datom.Datom{}, map[matchKey][]int64{}, map[int64]*entity{}, nil, map[int64][]datom.Datom{}}
}

func (r *reader) ref(id int64) Entity { return Entity{Database: r.Name, ID: id} }

// lookup returns the entities whose attribute has or had a value, or may have.
func (r *reader) lookup(ctx context.Context, s *slot, value string) ([]int64, error) {
	key := matchKey{s.kind, s.attribute, value}
	if ids, known := r.matches[key]; known {
		return ids, nil
	}
	history, err := r.Source.Lookup(ctx, s.attribute, s.rule, append(s.rule.Near(value), value))
	if err != nil {
		return nil, fmt.Errorf("search %s in %s: %w", s.attribute, r.Name, err)
	}
	var ids []int64
	for _, d := range history {
		if d.T <= r.Basis {
			ids = append(ids, d.E)
		}
	}
	r.matches[key] = distinct(ids)
	return r.matches[key], nil
}

func distinct(ids []int64) []int64 { return slices.Compact(slices.Sorted(slices.Values(ids))) }

// load reads the datoms of some entities or, with inbound, the refs to them.
func (r *reader) load(ctx context.Context, ids []int64, inbound bool) (map[int64][]datom.Datom, error) {
	cache := r.own
	if inbound {
		cache = r.inbound
	}
	fresh := map[int64][]datom.Datom{}
	for _, id := range ids {
		if _, known := cache[id]; !known {
			fresh[id] = nil
		}
	}
	if len(fresh) == 0 {
		return cache, nil
	}
	q := source.Query{Entities: slices.Sorted(maps.Keys(fresh))}
	if inbound {
		q = source.Query{RefsTo: q.Entities}
	}
	for d, err := range r.Source.History(ctx, q) {
		if err != nil {
			return nil, fmt.Errorf("read the history of %s: %w", r.Name, err)
		}
		if at := d.E; d.T <= r.Basis {
			if inbound {
				at = d.Ref
			}
			fresh[at] = append(fresh[at], d)
		} else if !inbound && Keeps(r.catalog) {
			r.newer[at] = append(r.newer[at], d)
		}
	}
	for id, datoms := range fresh {
		cache[id] = r.withLost(id, datoms, inbound)
	}
	return cache, nil
}

// ages returns how an attribute's history stands to each value, or to each entity that a ref joins.
func ages[K comparable](history []datom.Datom, attribute string, of func(datom.Datom) K) map[K]person.Age {
	const standing = math.MaxInt64
	until, newest := map[K]int64{}, int64(0)
	for _, d := range history {
		if d.Attribute != attribute {
			continue
		}
		if until[of(d)] = d.T; d.Added {
			until[of(d)] = standing
		}
	}
	for _, t := range until {
		newest = max(newest, t)
	}
	all := make(map[K]person.Age, len(until))
	for key, t := range until {
		switch t {
		case standing:
			all[key] = person.Now
		case newest:
			all[key] = person.Last
		default:
			all[key] = person.Past
		}
	}
	return all
}

// step returns, for each of some entities, those that one step of a path leads to or, with back, comes from.
func (r *reader) step(ctx context.Context, from []int64, step string, back bool) (map[int64]map[int64]person.Age, error) {
	attribute, reverse := catalog.Step(step)
	inbound := reverse != back
	histories, err := r.load(ctx, from, inbound)
	links := make(map[int64]map[int64]person.Age, len(from))
	for _, id := range from {
		links[id] = ages(histories[id], attribute, func(d datom.Datom) int64 {
			if inbound {
				return d.E
			}
			return d.Ref
		})
	}
	if _, reached := links[journal.Stranger]; reached && back {
		links[journal.Stranger] = map[int64]person.Age{journal.Stranger: person.Now}
	}
	return links, err
}

// follow returns every entity that a path has ever led to.
func (r *reader) follow(ctx context.Context, from []int64, path []string) ([]int64, error) {
	for _, step := range path {
		links, err := r.step(ctx, from, step, false)
		if err != nil {
			return nil, err
		}
		from = nil
		for _, far := range links {
			from = slices.AppendSeq(from, maps.Keys(far))
		}
		from = distinct(from)
	}
	return from, nil
}

// arrival is one way in which a path leads to an entity.
type arrival struct {
	start int64
	// age is that of its oldest ref: a device that changed hands is its last owner's.
	age person.Age
	// near and by give the ref at which it joins other ways, or else its last.
	near int64
	by   string
}

// arrivals walks a path backwards from each of some entities.
func (r *reader) arrivals(ctx context.Context, ids []int64, path []string) (map[int64][]arrival, error) {
	all := make(map[int64][]arrival, len(ids))
	for _, id := range ids {
		all[id] = []arrival{{start: id, age: person.Now}}
	}
	for _, step := range slices.Backward(path) {
		var reached []int64
		for _, ways := range all {
			for _, way := range ways {
				reached = append(reached, way.start)
			}
		}
		links, err := r.step(ctx, distinct(reached), step, true)
		if err != nil {
			return nil, err
		}
		attribute, _ := catalog.Step(step)
		for id, ways := range all {
			all[id] = nil
			for _, way := range ways {
				all[id] = append(all[id], way.back(links[way.start], attribute)...)
			}
		}
	}
	return all, nil
}

func (a arrival) back(links map[int64]person.Age, attribute string) (ways []arrival) {
	joined := 0
	for _, age := range links {
		if age >= person.Last {
			joined++
		}
	}
	for _, near := range slices.Sorted(maps.Keys(links)) {
		way := arrival{near, min(a.age, links[near]), a.near, a.by}
		if a.by == "" || joined > 1 {
			way.near, way.by = near, attribute
		}
		ways = append(ways, way)
	}
	return ways
}
