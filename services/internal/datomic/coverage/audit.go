// Package coverage finds what a catalog misses: personal values that it does not tag, tagged ones that no erasure
// reaches, and copies of one person's values outside their plan. It streams, and returns counts, never values.
// docs/guides/catalog-audit.md is the manual.
package coverage

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// place is one field of one store.
type place struct{ store, field string }

// tally is what one field's values look like.
type tally struct {
	values    int
	unreached int
	// orphaned means that the field is tagged in a database that no resolver erases from.
	orphaned bool
	looks    looks.Field
}

type audit struct {
	api.CatalogAudit
	fields map[place]*tally
}

func (a *audit) field(store, field string) *tally {
	t := a.fields[place{store, field}]
	if t == nil {
		t = &tally{looks: looks.Of(field)}
		a.fields[place{store, field}] = t
	}
	return t
}

// Audit reads the whole history of every database, and every value of the other stores.
func Audit(ctx context.Context, env boot.Env, stores []Store) (api.CatalogAudit, error) {
	a := &audit{api.CatalogAudit{Gaps: []api.Gap{}}, map[place]*tally{}}
	view, err := resolve.Open(ctx, env.Config, env.Sources, nil)
	if err != nil {
		return api.CatalogAudit{}, err
	}
	for _, shard := range view.Shards {
		if err := a.database(ctx, &env.Config.Catalog, shard); err != nil {
			return api.CatalogAudit{}, fmt.Errorf("read %s: %w", shard.Name, err)
		}
	}
	for _, store := range stores {
		if err := a.store(ctx, store); err != nil {
			return api.CatalogAudit{}, err
		}
	}
	for at, t := range a.fields {
		a.Values += t.values
		found := t.looks.Found()
		if t.unreached > 0 || t.orphaned {
			found[api.Unreached] = t.unreached
		}
		for kind, count := range found {
			a.Gaps = append(a.Gaps, api.Gap{Store: at.store, Field: at.field, Kind: kind, Count: count, Values: t.values})
		}
	}
	unread, err := Unread(ctx, env, stores)
	if err != nil {
		return api.CatalogAudit{}, err
	}
	for _, at := range unread {
		a.Gaps = append(a.Gaps, api.Gap{Store: at.Store, Field: at.Field, Kind: api.Malformed, Count: at.Values})
	}
	slices.SortFunc(a.Gaps, func(x, y api.Gap) int { return cmp.Compare(x.ID(), y.ID()) })
	return a.CatalogAudit, nil
}

func (a *audit) database(ctx context.Context, c *catalog.Catalog, shard *resolve.Shard) error {
	database := shard.Catalog(c)
	if !slices.ContainsFunc(database.Resolvers, func(r catalog.Resolver) bool { return r.Erase != "" }) {
		for attribute := range database.Tags {
			a.field(database.Name, attribute).orphaned = true
		}
	}
	if shard.Basis < datom.FirstT {
		a.Empty = append(a.Empty, shard.Name)
		return nil
	}
	rpc.Progress(ctx, "following the resolvers of %s", shard.Name)
	reached, err := reachOf(ctx, c, database, shard)
	if err != nil {
		return err
	}
	return assertions(ctx, shard, func(d datom.Datom) {
		switch _, tagged := database.Tags[d.Attribute]; {
		case tagged:
			t := a.field(database.Name, d.Attribute)
			if t.values++; !reached.removes(d) {
				t.unreached++
			}
		case searchable(shard.Schema, d):
			t := a.field(database.Name, d.Attribute)
			t.values++
			t.looks.Add(d.V)
		}
	})
}

// assertions calls visit with every value that a database has ever had. A
// retraction only repeats one.
func assertions(ctx context.Context, shard *resolve.Shard, visit func(datom.Datom)) error {
	read := 0
	for d, err := range shard.Source.Log(ctx, datom.FirstT, shard.Basis+1) {
		if err != nil {
			return err
		}
		if read++; read%10_000 == 1 {
			rpc.Progress(ctx, "reading %s: %d%%", shard.Name, 100*(d.T-datom.FirstT)/(shard.Basis+1-datom.FirstT))
		}
		if d.Added {
			visit(d)
		}
	}
	return nil
}

// searchable leaves out the types that cannot spell a personal value, the records
// of excisions, and composite tuples, which share the fate of their members.
func searchable(schema datom.Schema, d datom.Datom) bool {
	switch d.Type {
	case datom.String, datom.UUID, datom.URI, datom.Long, datom.BigInt:
		return d.Attribute != "expunge/request" && datom.Partition(d.E) != datom.PartitionDB
	case datom.Tuple:
		return len(schema[d.Attribute].TupleAttrs) == 0 && datom.Partition(d.E) != datom.PartitionDB
	}
	return false
}
