package catalog

import (
	"fmt"
	"maps"
	"slices"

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
	for _, name := range slices.Sorted(maps.Keys(d.Tags)) {
		k.find("tags."+name, name)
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
	}
	return k.problems
}

type schemaChecker struct {
	problems
	schema      datom.Schema
	identifiers map[string]Identifier
}

// find accepts only current names, which are the ones that a source's datoms carry.
func (k *schemaChecker) find(path, name string) (datom.Attribute, bool) {
	if a, ok := k.schema[name]; ok {
		return a, true
	}
	if a, ok := k.schema.Find(name); ok {
		k.fail(path, "attribute %q is now named %q; use that name", name, a.Name)
	} else {
		names := slices.Sorted(maps.Keys(k.schema))
		k.fail(path, "unknown attribute %q; %s", name, advise(name, names, "correct the name, or install the attribute"))
	}
	return datom.Attribute{}, false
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
