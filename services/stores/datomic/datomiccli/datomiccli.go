// Package datomiccli is the commands for the databases and their copies.
package datomiccli

import (
	"context"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// Get returns `get`.
func Get(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:   "get DATASET KEY",
		Short: "Print a row of a dataset as JSON",
		Long: `Look up KEY in a dataset, and print the row as one line of JSON. If several
entities have the key, each gets a line.

The built-in datasets excise-requests and excise-fields say what a request has
excised. Their key is the request's id.`,
		Example: "  expunge get profiles 5f0c1f6e-8a3b-4c57-9d21-0b6f4e7a9c13\n  expunge get excise-fields 0b0e7c1e-5f0a-4c55-9d0c-2f6a1f3c9a11",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			rows, err := Rows(cmd.Context(), a.Fleet, args[0], args[1])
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

// Rows returns a dataset's rows with one key, which travels in the body because it may be personal.
func Rows(ctx context.Context, c *client.Client, dataset, key string) ([]api.Row, error) {
	found, err := client.Call[api.Rows](ctx, c, http.MethodPost, "/v1/datasets/"+client.Escape(dataset)+"/lookup", map[string]string{"key": key})
	return found.Rows, err
}

// Cache returns `cache`, with its subcommands.
func Cache(a *command.App) *cobra.Command {
	return command.Group("cache", "Flush or rebuild the caches, which hold the current values of each database", "  expunge cache flush\n  expunge cache rebuild br/s0/customers",
		cacheWork(a, "flush", "Apply the waiting deletions now, before cache.batch_window ends"),
		cacheWork(a, "rebuild", "Build a whole cache again from its segments"))
}

func cacheWork(a *command.App, name, short string) *cobra.Command {
	return &cobra.Command{
		Use:     name + " [DB]",
		Short:   short,
		Long:    short + ".\nWithout DB, it does so for every database.",
		Example: "  expunge cache " + name + "\n  expunge cache " + name + " br/s0/customers",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			work := api.CacheWork{Database: strings.Join(args, "")}
			return command.PostLong(cmd.Context(), a, "working on the caches", "/v1/caches/"+name, work, func(done api.CacheDone) {
				a.Out.Line("Applied %s; wrote or removed %s.", screen.Count(done.Requests, "waiting deletion"), screen.Count(done.Parts, "part"))
			})
		},
	}
}
