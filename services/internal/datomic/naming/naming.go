// Package naming follows attributes through renames. A source gives only their present names, while the lake, the
// journal and the configuration each use the names of the day on which they were written.
package naming

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Read returns a source's schema, with the names that its attributes have given up.
func Read(ctx context.Context, src source.Source) (datom.Schema, error) {
	schema, err := src.Schema(ctx)
	if err != nil {
		return nil, err
	}
	return WithPast(ctx, src, schema)
}

// WithPast adds to a schema the names that its attributes have given up, from the history of db/ident.
func WithPast(ctx context.Context, src source.Source, schema datom.Schema) (datom.Schema, error) {
	attributes := schema.ByID()
	maps.DeleteFunc(attributes, func(_ int64, a datom.Attribute) bool { return builtIn(a.Name) })
	if len(attributes) == 0 {
		return schema, nil
	}
	schema = maps.Clone(schema)
	for d, err := range src.History(ctx, source.Query{Entities: slices.Sorted(maps.Keys(attributes))}) {
		if err != nil {
			return nil, fmt.Errorf("read the attributes' earlier names: %w", err)
		}
		if d.Attribute != "db/ident" || d.Added {
			continue
		}
		a := schema[attributes[d.E].Name]
		givenUp := map[string]int64{}
		maps.Copy(givenUp, a.GivenUp)
		givenUp[strings.TrimPrefix(d.V, ":")], a.GivenUp = d.T, givenUp
		schema[a.Name] = a
	}
	return schema, nil
}

// builtIn reports whether a name is one of Datomic's own, which never change.
func builtIn(name string) bool {
	return strings.HasPrefix(name, "db/") || strings.HasPrefix(name, "db.") || strings.HasPrefix(name, "fressian/")
}

// These mean that work was done under a schema that has changed meanwhile, and must be done again.
var (
	errRenamed   = errors.New("an attribute was renamed meanwhile")
	errComponent = errors.New("an attribute became a component meanwhile")
)

// Steady fails if an attribute has been renamed since a schema was read, or has become a component,
// through which an excision would reach further. basis is the source's t before that.
func Steady(ctx context.Context, src source.Source, schema datom.Schema, basis int64) error {
	info, err := src.Info(ctx)
	if err != nil || info.BasisT == basis {
		return err
	}
	now, err := src.Schema(ctx)
	if err != nil {
		return fmt.Errorf("read the schema: %w", err)
	}
	for name, a := range schema {
		if now[name].ID != a.ID {
			return errRenamed
		} else if now[name].Component && !a.Component {
			return errComponent
		}
	}
	return nil
}

// Present returns a removal in a source's present names. Those that lack an id are the names of t.
func Present(ctx context.Context, src source.Source, schema datom.Schema, r journal.Removal, t int64) (_ journal.Removal, err error) {
	if len(r.Unidentified()) > 0 {
		schema, err = WithPast(ctx, src, schema)
	}
	return r.Identified(schema, t).In(schema), err
}

// Widen returns a function that puts a removal under every name that a schema knows its attributes
// to have had, for a copy that does not say what its names mean. It may then match too much.
func Widen(schema datom.Schema) func(journal.Removal) journal.Removal {
	attributes := schema.ByID()
	return func(r journal.Removal) journal.Removal {
		return r.Under(func(name string, id int64) []string {
			if a, known := attributes[id]; known {
				return append(a.Names(), name)
			}
			return []string{name}
		})
	}
}

// Filter matches what some removals take from a folder of the lake.
func Filter(names lake.Names, removals ...journal.Removal) journal.Filter {
	named := make([]journal.Removal, len(removals))
	for i, r := range removals {
		named[i] = journal.Removal{Cuts: r.Cuts, IDs: r.IDs}.Under(names.Of)
	}
	return journal.NewFilter(named...)
}
