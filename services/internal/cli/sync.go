package cli

import (
	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

func (a *app) syncCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "sync",
		Short:   "Wait until every store has caught up and all due work is done",
		Example: "  expunge db load br/s0/customers data.edn && expunge sync",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			progress := a.Progress("waiting for the fleet to be idle")
			settled, err := a.Fleet.Sync(cmd.Context(), progress.Set)
			progress.Stop()
			if err != nil {
				return err
			}
			if settled.Stalled > 0 {
				a.Err.Line("warning: %s stalled; find out why with `expunge list` and `expunge status`", screen.Count(settled.Stalled, "request"))
			}
			return a.Result(settled, func() { a.Out.Line("The fleet is idle.") })
		},
	}
}
