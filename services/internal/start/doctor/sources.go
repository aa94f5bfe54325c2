package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
)

// sourceless lists the services that ask no source anything.
var sourceless = []string{"cache", "notifier", "series"}

func (p Patient) sourceChecks() (checks []check) {
	for _, name := range p.Config.Catalog.Instances() {
		database, _ := p.Config.Catalog.Instance(name)
		if slices.Contains(sourceless, p.Service) || p.Service == "serving" && len(p.Config.DatasetsOf(database.Name)) == 0 {
			continue
		}
		checks = append(checks, check{"database " + name, func(e *exam, ctx context.Context) { e.source(ctx, name, database.Source == "") }})
	}
	return checks
}

func (e *exam) source(ctx context.Context, name string, embedded bool) {
	describe, fix := e.describe, "check the database's source and sources.token, and that its server is up"
	if embedded && e.Running != nil {
		describe, fix = e.Running.Describe, "look at the fleet's log; if the database is new in the configuration, restart the fleet"
	} else if embedded {
		fix = "check the data folder's permissions and free space, and that nothing else has the database open; if it is damaged, put a copy back"
	}
	extracted := e.extracted(ctx, name) // first, since both may grow
	info, schema, err := describe(ctx, name)
	if (err == nil || errors.Is(err, errAbsent)) && extracted > info.BasisT {
		e.fault(fmt.Errorf("its segments reach t %d, and it does not: it is lost, or an earlier copy", extracted),
			"put the newest copy back, or restore a snapshot; or, if it is to stay so, run `expunge extraction realign "+name+"`")
		return
	}
	if !e.opened(err, fix) {
		return
	}
	if info.BasisT < datom.FirstT {
		e.ok("it answers, and has no transaction yet, so its schema is not checked")
	} else if err := e.Config.CheckSchema(name, schema); err != nil {
		e.faults(err)
	} else {
		e.ok("it answers, at t %d, and the configuration fits its schema", info.BasisT)
	}
	e.warn(e.Config.SourceWarnings(name, info, schema)...)
}

func (e *exam) describe(ctx context.Context, name string) (info source.Info, schema datom.Schema, err error) {
	database, err := e.Source(ctx, name)
	if err == nil {
		info, err = database.Info(ctx)
	}
	if err == nil {
		schema, err = database.Schema(ctx)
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
