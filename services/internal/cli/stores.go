package cli

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

func (a *app) getCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "get DATASET KEY",
		Short:   "Print a served row as JSON",
		Long:    "Print a served row as JSON. If several entities have the key, each gets a line.",
		Example: "  expunge get profiles 5f0c1f6e-8a3b-4c57-9d21-0b6f4e7a9c13",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			rows, err := a.Fleet.Rows(cmd.Context(), args[0], args[1])
			if err != nil {
				return err
			}
			for _, row := range rows {
				if err := a.Out.JSON(row.Values); err != nil {
					return err
				}
			}
			return nil
		},
	}
}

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

func (a *app) cacheCommand() *cobra.Command {
	return command.Group("cache", "Flush or rebuild the raw caches", "  expunge cache flush\n  expunge cache rebuild br/s0/customers",
		a.cacheWork("flush", "Apply now the deletions that wait for the batch window"),
		a.cacheWork("rebuild", "Build a whole cache again from its segments"))
}

func (a *app) cacheWork(name, short string) *cobra.Command {
	return &cobra.Command{
		Use:     name + " [DB]",
		Short:   short,
		Long:    short + ". Without DB, do so for every database.",
		Example: "  expunge cache " + name + "\n  expunge cache " + name + " br/s0/customers",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			work := api.CacheWork{Database: strings.Join(args, "")}
			return command.PostLong(cmd.Context(), &a.App, "working on the caches", "/v1/caches/"+name, work, func(done api.CacheDone) {
				a.Out.Line("Applied %s; wrote or removed %s.", screen.Count(done.Requests, "waiting deletion"), screen.Count(done.Parts, "part"))
			})
		},
	}
}
