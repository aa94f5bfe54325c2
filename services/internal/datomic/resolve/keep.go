package resolve

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Keeps reports whether any of a database's resolvers has an obligation.
func Keeps(d catalog.Database) bool { return slices.ContainsFunc(d.Resolvers, keeps) }

func keeps(r catalog.Resolver) bool { return !r.Keep.IsZero() }

// resolversOf returns those that erase, and that would lead to a described entity from anyone's identifier.
func (r *reader) resolversOf(id int64) []catalog.Resolver {
	return slices.DeleteFunc(slices.Clone(r.catalog.Resolvers), func(resolver catalog.Resolver) bool {
		end := findSlot(r.slots, resolver.Identifier, resolver.Attribute, resolver.Path).root()
		return resolver.Erase == "" || !slices.ContainsFunc(r.entities[id].parties, func(p *party) bool {
			return slices.ContainsFunc(p.holds, func(h holding) bool { return h.root() == end })
		})
	})
}

// obligation returns the one that binds a described entity for the longest, if any still does.
func (r *reader) obligation(id int64, today time.Time) (longest journal.Kept, binds bool) {
	for _, resolver := range r.resolversOf(id) {
		k := resolver.Keep
		if k.IsZero() {
			continue
		}
		date := dateIn(slices.Concat(r.own[id], r.newer[id]), k.From)
		if until := k.Until(date); k.Binds(date, today) && (!binds || !longest.Until.IsZero() && (until.IsZero() || until.After(longest.Until))) {
			longest, binds = journal.Kept{ID: id, Basis: k.Basis, Until: until}, true
		}
	}
	return longest, binds
}

// dateIn returns the latest date that an entity has in an attribute, given its history, or zero. An
// entity that was retracted whole will never get one, so it keeps its last, or has that of its retraction.
func dateIn(history []datom.Datom, attribute string) (date time.Time) {
	facts := datom.Current(history)
	if len(facts) == 0 && len(history) > 0 {
		last := history[len(history)-1]
		if facts = slices.DeleteFunc(slices.Clone(history), func(d datom.Datom) bool { return d.T != last.T || d.Attribute != attribute }); len(facts) == 0 {
			return last.Instant
		}
	}
	for _, d := range facts {
		if at, err := time.Parse(time.RFC3339, d.V); d.Attribute == attribute && err == nil && at.After(date) {
			date = at
		}
	}
	return date
}

// required returns, for each of some entities that the law requires, the record on whose account
// it does: the entity itself, or one that has it as a component.
func (s *search) required(ctx context.Context, r *reader, ids []int64) (map[int64]journal.Kept, error) {
	records, seen := map[int64]journal.Kept{}, map[int64]bool{}
	within := map[int64][]int64{} // the components of an entity, among those that were seen
	for level := ids; len(level) > 0; {
		refs, err := r.load(ctx, level, true)
		if err == nil {
			err = s.describe(ctx, r, level)
		}
		if err != nil {
			return nil, err
		}
		var owners []int64
		for _, id := range level {
			seen[id] = true
			if k, binds := r.obligation(id, s.Today); binds {
				records[id] = k
				continue
			}
			for _, d := range datom.Current(refs[id]) {
				if r.Schema[d.Attribute].Component {
					within[d.E], owners = append(within[d.E], id), append(owners, d.E)
				}
			}
		}
		level = slices.DeleteFunc(distinct(owners), func(id int64) bool { return seen[id] })
	}
	for next := slices.Sorted(maps.Keys(records)); len(next) > 0; next = next[1:] {
		for _, component := range within[next[0]] {
			if _, known := records[component]; !known {
				records[component], next = records[next[0]], append(next, component)
			}
		}
	}
	return records, nil
}

// Required returns those of some of a shard's entities that the law requires today, or that are components of such.
func Required(ctx context.Context, env boot.Env, shard *Shard, ids []int64) (required []int64, _ error) {
	if len(ids) == 0 || !Keeps(shard.Catalog(&env.Config.Catalog)) {
		return nil, nil
	}
	v, err := Open(ctx, env.Config, env.Sources, map[string]int64{shard.Name: shard.Basis})
	if err != nil {
		return nil, err
	}
	for some := range slices.Chunk(ids, 1000) { // a reader forgets nothing
		s := v.newSearch(Question{Today: env.Now()})
		records, err := s.required(ctx, s.reader(shard.Name), some)
		if err != nil {
			return nil, err
		}
		required = append(required, slices.DeleteFunc(slices.Clone(some), func(id int64) bool { return records[id].ID == 0 })...)
	}
	return distinct(required), nil
}

// DatedBefore returns those of some entities whose attribute has a date before a time.
func (shard *Shard) DatedBefore(ctx context.Context, ids []int64, attribute string, before time.Time) (old []int64, _ error) {
	for some := range slices.Chunk(ids, 1000) {
		histories, err := newReader(shard).load(ctx, some, false)
		if err != nil {
			return nil, err
		}
		for _, id := range some {
			if date := dateIn(histories[id], attribute); catalog.Dated(date) && date.Before(before) {
				old = append(old, id)
			}
		}
	}
	return old, nil
}

func idsOf(records []journal.Kept) []int64 {
	ids := make([]int64, len(records))
	for i, k := range records {
		ids[i] = k.ID
	}
	return ids
}
