package cli

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
)

// checked is the result of check. Only --live fills Checked and Empty, with databases.
type checked struct {
	Config   string   `json:"config"`
	Warnings []string `json:"warnings"`
	// Narrow lists the actions that take only their tags, and Standing the kinds of id that stand for a person.
	Narrow   []string `json:"narrow,omitempty"`
	Standing []string `json:"standing,omitempty"`
	Checked  []string `json:"checked,omitempty"`
	Empty    []string `json:"empty,omitempty"`
}

func (c *checked) describe(of *catalog.Catalog) {
	for _, declared := range of.Actions {
		if action, _ := of.Action(declared.Name); !action.Full {
			c.Narrow = append(c.Narrow, action.Name)
		}
	}
	model := person.NewModel(of)
	for _, kind := range slices.Sorted(maps.Keys(of.Identifiers)) {
		if model.Role(kind) == person.Standing {
			c.Standing = append(c.Standing, kind)
		}
	}
}

func (a *app) checkCommand() *cobra.Command {
	var path string
	var live bool
	cmd := &cobra.Command{
		Use:     "check",
		Short:   "Validate a configuration",
		Example: "  expunge check --config expunge.yaml\n  expunge check --live",
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := fleet.Load(path)
			if err != nil {
				return err
			}
			result := checked{Config: path, Warnings: append([]string{}, cfg.Warnings()...)}
			result.describe(&cfg.Catalog)
			for _, warning := range result.Warnings {
				a.Err.Line("warning: %s", warning)
			}
			if live {
				if err := a.Connect(cmd, args); err != nil {
					return err
				}
				if err := a.checkSchemas(cmd.Context(), cfg, &result); err != nil {
					return err
				}
			}
			return a.Result(result, func() {
				a.Out.Line("%s is valid: %s, %s.", path,
					screen.Count(len(cfg.Catalog.Instances()), "database"), screen.Count(len(cfg.Datasets), "dataset"))
				for _, s := range cfg.Stores {
					a.Out.Line("Store %s, of type %s%s", s.Name, s.Type, map[bool]string{true: ", is external: only its own program checks its settings"}[s.External])
				}
				if len(result.Standing) > 0 {
					a.Out.Line("Ids that stand for a person: %s", strings.Join(result.Standing, ", "))
				}
				if len(result.Narrow) > 0 {
					a.Out.Line("Narrow actions, which take only their tags: %s", strings.Join(result.Narrow, ", "))
				}
				if len(result.Checked) > 0 {
					a.Out.Line("It fits the live schema of %s.", screen.Count(len(result.Checked), "database"))
				}
				if len(result.Empty) > 0 {
					a.Out.Line("Not checked, having no transactions yet: %s", strings.Join(result.Empty, ", "))
				}
			})
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().BoolVar(&live, "live", false, "also check it against the schemas of the running fleet's databases")
	return cmd
}

func (a *app) checkSchemas(ctx context.Context, cfg *config.Config, result *checked) error {
	progress := a.Progress("reading the schemas")
	defer progress.Stop()
	var faults command.Problems
	shards := naming.Shards(func(name string) (datom.Schema, error) {
		database, err := a.Fleet.Database(ctx, name)
		return database.Schema, err
	})
	for _, name := range cfg.Catalog.Instances() {
		database, err := a.Fleet.Database(ctx, name)
		switch {
		case command.ExitCode(err) == command.ExitUsage:
			faults = append(faults, name+": "+err.Error())
		case err != nil:
			return err
		case database.Info.BasisT < datom.FirstT:
			result.Empty = append(result.Empty, name)
		default:
			result.Checked = append(result.Checked, name)
			// A shard that cannot be read is reported in its own turn.
			database.Schema, _ = shards.Borrow(&cfg.Catalog, name, database.Schema, cfg.Attributes(name))
			for _, warning := range cfg.SourceWarnings(name, database.Info, database.Schema) {
				result.Warnings = append(result.Warnings, warning)
				a.Err.Line("warning: %s", warning)
			}
			if err := cfg.CheckSchema(name, database.Schema); err != nil {
				faults = append(faults, command.ErrorLines(err)...)
			}
		}
	}
	if faults != nil {
		return faults
	}
	return nil
}
