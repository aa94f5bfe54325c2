package coverage

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// entities is a set of ids. They come from a counter, so most take about a bit.
type entities map[int64]uint64

func (s entities) has(id int64) bool { return s[id>>6]&(1<<(id&63)) != 0 }

// add reports whether the id is new.
func (s entities) add(id int64) bool {
	fresh := !s.has(id)
	s[id>>6] |= 1 << (id & 63)
	return fresh
}

// reach is what erasing everyone would remove from one database. A schema does
// not say which attributes share an entity, so only the data can tell.
type reach struct {
	whole, tagged entities
	covered       map[string]bool // the attributes whose tag some action covers
}

func (r reach) removes(d datom.Datom) bool {
	return r.whole.has(d.E) || d.Type == datom.Ref && r.whole.has(d.Ref) || r.tagged.has(d.E) && r.covered[d.Attribute]
}

func reachOf(ctx context.Context, c *catalog.Catalog, database catalog.Database, shard *resolve.Shard) (reach, error) {
	r := reach{entities{}, entities{}, map[string]bool{}}
	if len(database.Tags) == 0 {
		return r, nil
	}
	usual, _ := c.Action("")
	for _, action := range append([]catalog.Action{usual}, c.Actions...) {
		for _, attribute := range database.Covered(action) {
			r.covered[attribute] = true
		}
	}
	for _, resolver := range database.Resolvers {
		into := map[catalog.Erase]entities{catalog.EraseEntity: r.whole, catalog.EraseTagged: r.tagged}[resolver.Erase]
		if into == nil {
			continue
		}
		found, err := ends(ctx, shard, resolver, spelling.Of(c, resolver.Identifier))
		if err != nil {
			return r, err
		}
		for page, bits := range found {
			into[page] |= bits
		}
	}
	return r, r.addComponents(ctx, shard)
}

// ends returns the entities that a resolver leads to from any identifier.
func ends(ctx context.Context, shard *resolve.Shard, resolver catalog.Resolver, rule spelling.Rule) (entities, error) {
	found := entities{}
	err := history(ctx, shard, []string{resolver.Attribute}, func(d datom.Datom) {
		if slices.ContainsFunc(rule.Read(d.V).All(), func(value string) bool { return !rule.IsPlaceholder(value) }) {
			found.add(d.E)
		}
	})
	for _, step := range resolver.Path {
		if err != nil {
			break
		}
		attribute, reverse := catalog.Step(step)
		from := found
		found = entities{}
		err = history(ctx, shard, []string{attribute}, func(d datom.Datom) {
			if reverse && from.has(d.Ref) {
				found.add(d.E)
			} else if !reverse && from.has(d.E) {
				found.add(d.Ref)
			}
		})
	}
	return found, err
}

// addComponents goes down until no new one appears. A component goes whole with
// its entity or with its ref, and otherwise loses its own tagged attributes.
func (r reach) addComponents(ctx context.Context, shard *resolve.Shard) error {
	refs := slices.DeleteFunc(slices.Sorted(maps.Keys(shard.Schema)), func(name string) bool { return !shard.Schema[name].Component })
	for grown := len(refs) > 0; grown; {
		grown = false
		err := history(ctx, shard, refs, func(d datom.Datom) {
			if r.whole.has(d.E) || r.tagged.has(d.E) && r.covered[d.Attribute] {
				grown = r.whole.add(d.Ref) || grown
			} else if r.tagged.has(d.E) {
				grown = r.tagged.add(d.Ref) || grown
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func history(ctx context.Context, shard *resolve.Shard, attributes []string, visit func(datom.Datom)) error {
	for d, err := range shard.Source.History(ctx, source.Query{Attributes: attributes}) {
		if err != nil {
			return err
		}
		visit(d)
	}
	return nil
}
