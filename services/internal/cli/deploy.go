package cli

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/permissions"
)

func (a *app) deployCommand() *cobra.Command {
	return command.Group("deploy", "Prepare a production deployment", "  expunge deploy permissions --config expunge.yaml", a.permissionsCommand())
}

func (a *app) permissionsCommand() *cobra.Command {
	var path, previous, policy, out string
	var onlyNATS bool
	options := permissions.Options{Clients: map[string][]string{}}
	cmd := &cobra.Command{
		Use:   "permissions",
		Short: "Print the NATS users and IAM policies that a configuration needs",
		Long: `Print the NATS users and IAM policies that a configuration needs. With no other
flag, it prints every file under its name.

It needs no fleet, no network and none of the configuration's secrets. Variables
such as EXPUNGE_STORAGE_LAKE apply, as they do to a service. Run it again
whenever a series, dataset, trigger or store changes.`,
		Example: `  expunge deploy permissions --config expunge.yaml --out deploy
  expunge deploy permissions --nats --client website=intake,series/sign-ins > users.conf
  expunge deploy permissions --policy verifier`,
		RunE: func(*cobra.Command, []string) error {
			if onlyNATS && policy != "" || out != "" && (onlyNATS || policy != "") {
				return command.Usagef("give only one of --nats, --policy and --out")
			}
			cfg, err := config.LoadWithoutSecrets(path)
			if err == nil && previous != "" {
				options.Previous, err = config.LoadWithoutSecrets(previous)
			}
			if err != nil {
				return err
			}
			set, err := permissions.For(cfg, options)
			if err != nil {
				return command.Usagef("%v", err)
			} else if onlyNATS {
				return a.Result(map[string]any{"nats": set.Users}, func() { fmt.Fprintf(a.Out, "%s", set.UsersConf()) })
			}
			a.warnOfPolicies(cfg.Storage, set)
			switch one, found := set.Policies[policy]; {
			case found:
				return a.Result(one, func() { fmt.Fprintf(a.Out, "%s", one.JSON()) })
			case policy != "":
				return command.Fail(command.ExitNoMatch, fmt.Errorf("no such policy; this configuration has %v", slices.Sorted(maps.Keys(set.Policies))))
			case out != "":
				return a.writePermissions(out, set)
			}
			return a.Result(set, func() {
				for _, f := range set.Files() {
					fmt.Fprintf(a.Out, "# %s\n%s\n", f.Path, f.Content)
				}
			})
		},
	}
	addConfigFlag(cmd, &path)
	flags := cmd.Flags()
	flags.BoolVar(&onlyNATS, "nats", false, "print only the users, as a file for nats-server to include")
	flags.Var(command.Text(&policy), "policy", "print only the IAM policy of this `SERVICE`, or of operator")
	flags.Var(command.Text(&out), "out", "write nats/users.conf and iam/SERVICE.json in `DIR`, replacing those that are there")
	flags.Var(command.Text(&previous), "previous", "the configuration `FILE` being replaced, so that the services can clear away what was removed from it")
	flags.Var(&command.Value{Repeats: true, Parse: func(s string) error {
		name, reach, found := strings.Cut(s, "=")
		if !found {
			return errors.New("takes NAME=WHAT")
		}
		options.Clients[name] = append(options.Clients[name], strings.Split(reach, ",")...)
		return nil
	}}, "client", "add a NATS user for another team, as `NAME=WHAT,...`, where each WHAT is intake, trigger/NAME, series/NAME or dataset/NAME; repeat it for more")
	return cmd
}

func (a *app) warnOfPolicies(s config.Storage, set permissions.Set) {
	stores := map[string]config.Location{"lake": s.Lake, "journal": s.Journal, "keys": s.Keys, "backups": s.Backups, "tables": s.Tables, "master_key": s.MasterKey}
	maps.DeleteFunc(stores, func(_ string, at config.Location) bool { return at != "" })
	if len(stores) > 0 {
		a.Err.Line("warning: no policy covers what storage leaves out: %s; set each as the services have it, in the file or the environment",
			strings.Join(slices.Sorted(maps.Keys(stores)), ", "))
	}
	for _, name := range slices.Sorted(maps.Keys(set.Policies)) {
		if size := set.Policies[name].Size(); size > permissions.MaxManaged {
			a.Err.Line("warning: the policy of %s has %d characters, and a managed policy at most %d; attach it inline, or split it", name, size, permissions.MaxManaged)
		}
	}
}

// writePermissions writes files that anyone may read: they hold no secret, and containers run as other users.
func (a *app) writePermissions(dir string, set permissions.Set) error {
	var written []string
	for _, f := range set.Files() {
		path := filepath.Join(dir, f.Path)
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, f.Content, 0o644); err != nil {
			return err
		}
		written = append(written, path)
	}
	return a.Result(map[string]any{"written": written}, func() { a.Out.Line("Wrote %s in %s.", screen.Count(len(written), "file"), dir) })
}
