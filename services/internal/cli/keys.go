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

func (a *app) keysCommand() *cobra.Command {
	return command.Group("keys", "Manage the master key", "  expunge keys rotate --config expunge.yaml", a.rotateCommand())
}

func (a *app) rotateCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "rotate",
		Short: "Move every key from the previous master key to the present one",
		Long: `Re-encrypt every key that is wrapped by storage.previous_master_key under
storage.master_key. It also removes the earlier versions of those keys, which
the previous master key could still unwrap.

It works on the storage directly. The fleet may keep running, provided that
every service has been restarted with both keys. It is safe to interrupt and run
again. Once a run finds nothing to re-encrypt, the previous master key is no
longer needed.`,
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
