package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// CheckSchema returns what is wrong with the database's description, given the
// schema of one of its shards: a misspelt attribute must be an error, never
// "nothing found". Paths are relative to the database, as in resolvers[1].attribute.
//
// Whether a match can read an attribute's type is checked only for a database
// that [Catalog.Database] or [Catalog.Instance] returned, since the catalog
// holds the matches.
func (d Database) CheckSchema(s datom.Schema) []Problem {
	k := schemaChecker{schema: s, identifiers: d.identifiers}
	tagged := map[string]string{} // by present name
	for _, name := range slices.Sorted(maps.Keys(d.Tags)) {
		_, ok := k.find("tags."+name, name)
		if first, twice := tagged[s.Present(name)]; ok && twice && d.Tags[first] != d.Tags[name] {
			k.fail("tags."+name, "%s and %s are one attribute, with two tags; give both names the same", first, name)
		}
		tagged[s.Present(name)] = name
	}
	for i, r := range d.Resolvers {
		path := fmt.Sprintf("resolvers[%d]", i)
		k.holds(path+".attribute", r.Attribute, r.Identifier)
		for j, step := range r.Path {
			path := fmt.Sprintf("%s.path[%d]", path, j)
			name, _ := Step(step)
			if a, ok := k.find(path, name); ok && a.Type != datom.Ref {
				k.fail(path, "%s has type %s, which a path cannot follow; name a ref attribute", name, a.Type)
			}
		}
		for _, kind := range slices.Sorted(maps.Keys(r.Yields)) {
			k.holds(path+".yields."+kind, r.Yields[kind], kind)
		}
		if r.Keep.IsZero() {
			continue
		} else if a, ok := k.find(path+".keep.from", r.Keep.From); ok && a.Type != datom.Instant {
			k.fail(path+".keep.from", "%s has type %s, which is no date; name an instant", r.Keep.From, a.Type)
		}
	}
	return k.problems
}

// In returns the description with each attribute under the name that it has in one shard's schema.
func (d Database) In(s datom.Schema) Database {
	tags := make(map[string]string, len(d.Tags))
	for name, tag := range d.Tags {
		tags[s.Present(name)] = tag
	}
	d.Tags, d.Resolvers = tags, slices.Clone(d.Resolvers)
	for i := range d.Resolvers {
		r := &d.Resolvers[i]
		r.Attribute, r.Path, r.Yields = s.Present(r.Attribute), slices.Clone(r.Path), maps.Clone(r.Yields)
		for j, step := range r.Path {
			name, reverse := Step(step)
			if r.Path[j] = s.Present(name); reverse {
				start := strings.IndexByte(r.Path[j], '/') + 1
				r.Path[j] = r.Path[j][:start] + "_" + r.Path[j][start:]
			}
		}
		if !r.Keep.IsZero() {
			r.Keep.From = s.Present(r.Keep.From)
		}
		for kind, name := range r.Yields {
			r.Yields[kind] = s.Present(name)
		}
	}
	return d
}

type schemaChecker struct {
	problems
	schema      datom.Schema
	identifiers map[string]Identifier
}

func (k *schemaChecker) find(path, name string) (datom.Attribute, bool) {
	a, ok := k.schema.Find(name)
	if ok && strconv.FormatInt(a.ID, 10) == name {
		k.fail(path, "%s is the id of %s, which may differ between shards; use its name", name, a.Name)
		return datom.Attribute{}, false
	} else if !ok {
		names := slices.Sorted(maps.Keys(k.schema))
		k.fail(path, "unknown attribute %q; %s", name, advise(name, names, "correct the name, or install the attribute"))
	}
	return a, ok
}

// holds checks that an attribute can hold identifiers of a kind.
func (k *schemaChecker) holds(path, name, kind string) {
	a, ok := k.find(path, name)
	if !ok {
		return
	}
	match := k.identifiers[kind].Match
	if a.Type == datom.Ref {
		k.fail(path, "%s is a ref, which holds no identifier; name an attribute with a value, and follow refs with path", name)
	} else if rule, known := rules[match]; known && !slices.Contains(rule.types, a.Type) {
		k.fail(path, "%s has type %s, which `match: %s` of %q cannot read; change the attribute or the match",
			name, a.Type, match, kind)
	}
}
