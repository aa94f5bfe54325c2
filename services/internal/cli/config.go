package cli

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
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
	// Catalog is its fingerprint. With --live, Change is how it differs from the fleet's, and New lists the embedded databases that the fleet lacks.
	Catalog string             `json:"catalog"`
	Change  *api.CatalogChange `json:"change,omitempty"`
	New     []string           `json:"new,omitempty"`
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
		Use:   "check",
		Short: "Validate a configuration",
		Long: `Validate a configuration file, and print every error and warning with its line.

With --live, it also compares the file with the running fleet: with the schemas
of its databases, its streams and the catalog that it runs now. Do that before
you deploy a change.`,
		Example: "  expunge check --config expunge.yaml\n  expunge check --live",
		RunE: func(cmd *cobra.Command, args []string) error {
			cfg, err := fleet.Load(path)
			if err != nil {
				return err
			}
			result := checked{Config: path, Catalog: cfg.Fingerprint(), Warnings: append([]string{}, cfg.Warnings()...)}
			result.describe(&cfg.Catalog)
			for _, warning := range result.Warnings {
				a.Err.Line("warning: %s", warning)
			}
			if live {
				if err := a.Connect(cmd, args); err != nil {
					return err
				}
				if err := a.checkLive(cmd.Context(), cfg, &result); err != nil {
					return err
				}
			}
			return a.Result(result, func() {
				if databases := len(cfg.Catalog.Instances()); databases > 0 || len(cfg.Stores) == 0 {
					a.Out.Line("%s is valid: %s, %s.", path, screen.Count(databases, "database"), screen.Count(len(cfg.Datasets), "dataset"))
				} else {
					a.Out.Line("%s is valid: %s.", path, screen.Count(len(cfg.Stores), "store"))
				}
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
				a.describeChange(result)
			})
		},
	}
	addConfigFlag(cmd, &path)
	cmd.Flags().BoolVar(&live, "live", false, "also compare it with the running fleet")
	return cmd
}
