package resolve

import (
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// Entity is one entity of one database.
type Entity = journal.Entity

// Shard is one database as of one t.
type Shard struct {
	Name   string
	Source source.Source
	Schema datom.Schema
	Info   source.Info
	Basis  int64
	// catalog has no resolvers while the database is empty.
	catalog catalog.Database
	slots   []*slot
}

// View is every database, each as of one t.
type View struct {
	catalog *catalog.Catalog
	model   *person.Model
	Shards  []*Shard
}

// Open reads every database's basis and schema, and checks the configuration
// against each schema: a misspelt attribute must never pass for "nothing found".
// With asOf, it sees only those databases, and only up to those Ts.
func Open(ctx context.Context, cfg *config.Config, sources map[string]source.Source, asOf map[string]int64) (*View, error) {
	view := &View{catalog: &cfg.Catalog, model: person.NewModel(&cfg.Catalog)}
	for _, name := range cfg.Catalog.Instances() {
		basis, known := asOf[name]
		if asOf != nil && !known {
			continue
		}
		shard, err := OpenConfigured(ctx, cfg, sources, name)
		if err != nil {
			return nil, err
		}
		if known {
			shard.Basis = min(shard.Basis, basis)
		}
		if shard.Basis >= datom.FirstT {
			if err := cfg.CheckSchema(name, shard.Schema); err != nil {
				return nil, worker.Park(rpc.Errorf(rpc.Invalid, "%v", err))
			}
			shard.catalog = shard.Catalog(&cfg.Catalog)
			shard.slots = slotsOf(&cfg.Catalog, shard.catalog)
		}
		view.Shards = append(view.Shards, shard)
	}
	return view, nil
}

// OpenShard returns one database as of now.
func OpenShard(ctx context.Context, name string, src source.Source) (*Shard, error) {
	info, err := src.Info(ctx)
	if err != nil {
		return nil, fmt.Errorf("reach %s: %w", name, err)
	}
	schema, err := src.Schema(ctx)
	if err != nil {
		return nil, fmt.Errorf("read the schema of %s: %w", name, err)
	}
	return &Shard{Name: name, Source: src, Schema: schema, Info: info, Basis: info.BasisT}, nil
}

// OpenConfigured is OpenShard with a schema that answers to the configuration's
// names, and to some more, even where a rename has so far reached only other shards.
func OpenConfigured(ctx context.Context, cfg *config.Config, sources map[string]source.Source, name string, more ...string) (*Shard, error) {
	shard, err := OpenShard(ctx, name, sources[name])
	if err != nil || shard.Basis < datom.FirstT {
		return shard, err
	}
	if shard.Schema, err = naming.Of(ctx, sources).Borrow(&cfg.Catalog, name, shard.Schema, append(cfg.Attributes(name), more...)); err != nil {
		return nil, err
	}
	return shard, nil
}

// Catalog returns what a catalog says of the shard, in the shard's present names.
func (shard *Shard) Catalog(c *catalog.Catalog) catalog.Database {
	database, _ := c.Instance(shard.Name)
	return database.In(shard.Schema)
}

// Present returns a removal in the shard's present names. Its plan was made at basis.
func (shard *Shard) Present(ctx context.Context, r journal.Removal, basis int64) (journal.Removal, error) {
	return naming.Present(ctx, shard.Source, shard.Schema, r, basis)
}

// Steady fails if an attribute has been renamed, or made a component, since the shard was opened: what was read may have been misread.
func (shard *Shard) Steady(ctx context.Context) error {
	if err := naming.Steady(ctx, shard.Source, shard.Schema, shard.Info.BasisT); err != nil {
		return fmt.Errorf("%s: %w", shard.Name, err)
	}
	return nil
}

func (v *View) shard(name string) *Shard {
	for _, shard := range v.Shards {
		if shard.Name == name {
			return shard
		}
	}
	return nil
}
