package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
)

// sourceless lists the services that ask no source anything.
var sourceless = []string{"cache", "notifier", "series"}

func (p Patient) sourceChecks() (checks []check) {
	all := descriptions{}
	for _, name := range p.Config.Catalog.Instances() {
		all[name] = &description{}
		database, _ := p.Config.Catalog.Instance(name)
		if slices.Contains(sourceless, p.Service) || p.Service == "serving" && len(p.Config.DatasetsOf(database.Name)) == 0 {
			continue
		}
		checks = append(checks, check{"database " + name, func(e *exam, ctx context.Context) { e.source(ctx, all, name, database.Source == "") }})
	}
	return checks
}

// descriptions has each database's, which the first check to need it reads: an embedded one can be opened only once.
type descriptions map[string]*description

type description struct {
	once      sync.Once
	extracted int64
	info      source.Info
	schema    datom.Schema
	err       error
}

func (all descriptions) of(ctx context.Context, e *exam, name string) *description {
	d := all[name]
	d.once.Do(func() {
		describe := e.describe
		if database, _ := e.Config.Catalog.Instance(name); database.Source == "" && e.Running != nil {
			describe = e.Running.Describe
		}
		d.extracted = e.extracted(ctx, name) // first, since both may grow
		d.info, d.schema, d.err = describe(ctx, name)
	})
	return d
}

func (e *exam) source(ctx context.Context, all descriptions, name string, embedded bool) {
	fix := "check the database's source and sources.token, and that its server is up"
	if embedded && e.Running != nil {
		fix = "look at the fleet's log; if the database is new in the configuration, restart the fleet"
	} else if embedded {
		fix = "check the data folder's permissions and free space, and that nothing else has the database open; if it is damaged, put a copy back"
	}
	d := all.of(ctx, e, name)
	extracted, info, schema, err := d.extracted, d.info, d.schema, d.err
	if (err == nil || errors.Is(err, errAbsent)) && extracted > info.BasisT {
		e.fault(fmt.Errorf("its segments reach t %d, and it does not: it is lost, or an earlier copy", extracted),
			"put the newest copy back, or restore a snapshot; or, if it is to stay so, run `expunge extraction realign "+name+"`")
		return
	}
	if !e.opened(err, fix) {
		return
	}
	// A shard that cannot be read has its own check to say so.
	schema, _ = naming.Shards(func(other string) (datom.Schema, error) {
		d := all.of(ctx, e, other)
		return d.schema, d.err
	}).Borrow(&e.Config.Catalog, name, schema, e.Config.Attributes(name))
	if info.BasisT < datom.FirstT {
		e.ok("it answers, and has no transaction yet, so its schema is not checked")
	} else if err := e.Config.CheckSchema(name, schema); err != nil {
		e.faults(err)
	} else {
		e.ok("it answers, at t %d, and the configuration fits its schema", info.BasisT)
	}
	e.warn(e.Config.SourceWarnings(name, info, schema)...)
}

// Describe asks a database's own server about it, for a database that no fleet has yet.
func Describe(ctx context.Context, cfg *config.Config, name string) (source.Info, datom.Schema, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	e := &exam{Patient: Patient{Config: cfg}, parts: partsOf(cfg, "")}
	info, schema, err := e.describe(ctx, name)
	return info, schema, errors.Join(err, e.h.Close())
}

func (e *exam) describe(ctx context.Context, name string) (info source.Info, schema datom.Schema, err error) {
	database, err := e.Source(ctx, name)
	if err == nil {
		info, err = database.Info(ctx)
	}
	if err == nil {
		schema, err = naming.Read(ctx, database)
	}
	return info, schema, err
}

// extracted returns how far a database's segments reach, or 0 if these credentials cannot tell.
func (e *exam) extracted(ctx context.Context, name string) int64 {
	store, err := e.Blobs(ctx, "lake")
	if err != nil || e.Service != "" {
		return 0
	}
	log, _ := lake.Lake{Store: store}.Log(name).Manifest(ctx) // the state's check reports one that is damaged
	return log.T()
}
