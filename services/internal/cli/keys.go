package cli

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
)

func (a *app) keyCommands() []*cobra.Command {
	return []*cobra.Command{command.Group("keys", "Manage the master key", "  expunge keys rotate --config expunge.yaml", a.rotateCommand())}
}

func (a *app) rotateCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Move every key from the previous master key to the present one",
		Long: `Rewrap every key that storage.previous_master_key wraps with storage.master_key,
and remove the earlier versions that the previous one could unwrap.

It works on the stores, not through the fleet. The fleet may run meanwhile, if
every service has been restarted with both keys. It is safe to interrupt and run
again. Once a run rewraps nothing, the previous master key is no longer needed.`,
		Example: "  expunge keys rotate --config expunge.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := config.Load(path)
			if err != nil {
				return err
			}
			progress := a.Progress("rewrapping keys")
			done, err := host.RotateKeys(cmd.Context(), cfg, a.DataDir(), kmskey.Open, func(n int) { progress.Set(fmt.Sprintf("rewrapping keys: %d done", n)) })
			progress.Stop()
			if errors.Is(err, host.ErrNoPrevious) || errors.Is(err, fs.ErrNotExist) && done == (keyring.Rotation{}) {
				return command.Usagef("%v", err)
			} else if err != nil {
				return err
			}
			return a.Result(done, func() {
				a.Out.Line("Rewrapped %s, left %d that needed nothing, and removed %s.",
					screen.Count(done.Rewrapped, "key"), done.Unchanged, screen.Count(done.Versions, "earlier version"))
				if done.Rewrapped > 0 {
					a.Out.Line("Run it again, to see that no service still wraps with the previous master key.")
				} else {
					a.Out.Line("No key needs the previous master key. Remove storage.previous_master_key, then retire that key.")
				}
			})
		},
	}
	addConfigFlag(cmd, &path)
	return cmd
}
