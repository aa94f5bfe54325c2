package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/start/doctor"
)

// checkLive tries a configuration against the running fleet, which may have another.
func (a *app) checkLive(ctx context.Context, cfg *config.Config, result *checked) error {
	trial := api.CatalogTrial{Coverage: cfg.Coverage()}
	for _, t := range cfg.Triggers {
		if t.Stream == "" {
			trial.Subjects = append(trial.Subjects, t.Subject)
		}
	}
	change, err := command.Follow[api.CatalogChange](ctx, &a.App, "comparing the catalogs", "/v1/catalog/trials", trial)
	if result.Change = &change; err != nil {
		return err
	}
	for _, c := range change.Dropped {
		a.warn(result, fmt.Sprintf("it would stop covering %s, which may hold data; no request is planned then until `expunge realign` says that this is meant", c))
	}
	faults, err := a.checkSchemas(ctx, cfg, result)
	for _, subject := range slices.Sorted(maps.Keys(change.Clashes)) {
		faults = append(faults, fmt.Sprintf("subject %s already belongs to stream %s, so its trigger cannot have a stream of its own; add `stream: %[2]s` to follow that one", subject, change.Clashes[subject]))
	}
	if err == nil && faults != nil {
		return faults
	}
	return err
}

func (a *app) warn(result *checked, warning string) {
	result.Warnings = append(result.Warnings, warning)
	a.Err.Line("warning: %s", warning)
}

// checkSchemas asks the fleet about the databases that it has, and a new one's source itself.
func (a *app) checkSchemas(ctx context.Context, cfg *config.Config, result *checked) (faults command.Problems, _ error) {
	progress := a.Progress("reading the schemas")
	defer progress.Stop()
	isNew := func(name string) bool {
		return slices.Contains(result.Change.Gained, config.Cover{Kind: config.CoversShard, Place: name})
	}
	describe := func(name string) (source.Info, datom.Schema, error) {
		if declared, _ := cfg.Catalog.Instance(name); isNew(name) && declared.Source != "" {
			return doctor.Describe(ctx, cfg, name)
		}
		database, err := a.Fleet.Database(ctx, name)
		return database.Info, database.Schema, err
	}
	shards := naming.Shards(func(name string) (datom.Schema, error) {
		_, schema, err := describe(name)
		return schema, err
	})
	for _, name := range cfg.Catalog.Instances() {
		if declared, _ := cfg.Catalog.Instance(name); isNew(name) && declared.Source == "" {
			result.New = append(result.New, name)
			continue
		}
		info, schema, err := describe(name)
		if err != nil && isNew(name) {
			faults = append(faults, name+" is new, and its source does not answer: "+err.Error())
			continue
		} else if err != nil {
			return nil, err
		}
		if info.BasisT < datom.FirstT {
			result.Empty = append(result.Empty, name)
			continue
		}
		result.Checked = append(result.Checked, name)
		// A shard that cannot be read is reported in its own turn.
		schema, _ = shards.Borrow(&cfg.Catalog, name, schema, cfg.Attributes(name))
		for _, warning := range cfg.SourceWarnings(name, info, schema) {
			a.warn(result, warning)
		}
		if err := cfg.CheckSchema(name, schema); err != nil {
			faults = append(faults, command.ErrorLines(err)...)
		}
	}
	return faults, nil
}

func (a *app) describeChange(result checked) {
	if len(result.New) > 0 {
		a.Out.Line("Not checked, being embedded and new to the fleet: %s", strings.Join(result.New, ", "))
	}
	switch change := result.Change; {
	case change == nil:
		a.Out.Line("Its catalog is %s.", result.Catalog)
	case change.Running == result.Catalog:
		a.Out.Line("Its catalog is %s, as the fleet's is.", result.Catalog)
	default:
		a.Out.Line("Its catalog is %s, and the fleet has %s.", result.Catalog, change.Running)
		for _, c := range change.Lost {
			a.Out.Line("  loses  %s", c)
		}
		for _, c := range change.Gained {
			a.Out.Line("  gains  %s", c)
		}
		if len(change.Gained) > 0 {
			a.Out.Line("Once every service has it, run `expunge catch-up`.")
		}
	}
}
