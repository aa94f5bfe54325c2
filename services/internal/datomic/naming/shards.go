package naming

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Shards reads the schema of a "country/shard/name" as Read does.
type Shards func(instance string) (datom.Schema, error)

// Of returns the shards that some sources are.
func Of(ctx context.Context, sources map[string]source.Source) Shards {
	return func(instance string) (datom.Schema, error) {
		if sources[instance] == nil {
			return nil, nil
		}
		return Read(ctx, sources[instance])
	}
}

// Borrow has a shard's schema answer to some names that only the database's other shards
// know, as while a rename goes from one to the next. It reads them only for such a name.
func (read Shards) Borrow(c *catalog.Catalog, instance string, schema datom.Schema, names []string) (datom.Schema, error) {
	known := func(name string) bool {
		_, known := schema.Find(name)
		return known || name == ""
	}
	if names = slices.DeleteFunc(slices.Clone(names), known); len(names) == 0 {
		return schema, nil
	}
	database, _ := c.Instance(instance)
	var unread error
	for _, shard := range database.Shards {
		other := shard + "/" + database.Name
		if other == instance {
			continue
		}
		theirs, err := read(other)
		if err != nil {
			unread = cmp.Or(unread, fmt.Errorf("ask %s for an attribute that %s lacks: %w", other, instance, err))
			continue
		}
		schema = Lend(schema, theirs, names)
		if names = slices.DeleteFunc(names, known); len(names) == 0 {
			return schema, nil
		}
	}
	return schema, unread
}

// Lend has our schema answer to those of some names that it lacks, and that another copy of the database knows.
func Lend(ours, theirs datom.Schema, names []string) datom.Schema {
	ours = maps.Clone(ours)
	for _, name := range names {
		if _, known := ours.Find(name); known {
			continue
		}
		if a, same := counterpart(ours, theirs, name); same {
			a.Aliases = append(slices.Clip(a.Aliases), strings.TrimPrefix(name, ":"))
			ours[a.Name] = a
		}
	}
	return ours
}

// counterpart returns the one attribute of ours that another shard knows by a name. Ids
// differ between shards, so it is the one of the same type that has a name which theirs has had.
func counterpart(ours, theirs datom.Schema, name string) (datom.Attribute, bool) {
	a, known := theirs.Find(name)
	if !known || !slices.Contains(a.Names(), strings.TrimPrefix(name, ":")) { // or it is an id
		return a, false
	}
	var found []datom.Attribute
	for _, had := range a.Names() {
		if own, there := ours[had]; there && own.Type == a.Type {
			found = append(found, own)
		}
	}
	if len(found) > 1 { // it has taken over another's name, which ours still has
		found = slices.DeleteFunc(found, func(own datom.Attribute) bool { return own.Name == a.Name })
	}
	if len(found) != 1 {
		return a, false
	}
	return found[0], true
}
