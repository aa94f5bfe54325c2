package datomiccli

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// Extraction returns `extraction`, with its subcommands.
func Extraction(a *command.App) *cobra.Command {
	return command.Group("extraction", "Inspect and repair the segments, which are the copy of each database's log", "  expunge extraction status",
		extractionStatusCommand(a), filesCommand(a), realignCommand(a))
}

func extractionStatusCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use: "status", Short: "Show how far each database has been extracted, and whether it was ever restored",
		Example: "  expunge extraction status", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			all, err := client.Call[[]api.LogProgress](cmd.Context(), a.Fleet, http.MethodGet, "/v1/extractions", nil)
			for _, p := range all {
				err = cmp.Or(err, a.Result(p, func() { printProgress(a.Out, p) }))
			}
			return err
		},
	}
}

func filesCommand(a *command.App) *cobra.Command {
	var cache bool
	cmd := &cobra.Command{
		Use: "files DB", Short: "List the files that currently make up a database's segments",
		Long: `List the files that currently make up a database's segments, for a program that
reads the lake directly. Together they hold each datom exactly once, which may
not be true of a listing of their folder. Each file stays for at least
segments.linger, even if an erasure replaces it meanwhile.`,
		Example: "  expunge extraction files br/s0/customers\n  expunge extraction files br/s0/customers --cache --json", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			path := fmt.Sprintf("/v1/extractions/files?database=%s&cache=%t", url.QueryEscape(args[0]), cache)
			listing, err := client.Call[api.Files](cmd.Context(), a.Fleet, http.MethodGet, path, nil)
			if err != nil {
				return err
			}
			return a.Result(listing, func() {
				for _, file := range listing.Files {
					a.Out.Line("%s", file.Path)
				}
			})
		},
	}
	cmd.Flags().BoolVar(&cache, "cache", false, "list the files of its cache instead")
	return cmd
}

func realignCommand(a *command.App) *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use: "realign DB --yes", Short: "Start again from a source database that was replaced",
		Long: `Drop every segment whose transactions the source database no longer has, even if
that is all of them.

You do not need this after an ordinary restore, which the extractor follows
automatically. The extractor stops only if the source has none of the lake's
transactions, because that usually means a wrong address. This command confirms
that the source is right. Past erasures are not applied to such a source, since
its entity ids are unrelated to the old ones.`,
		Example: "  expunge extraction realign br/s0/customers --yes", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes {
				return command.Usagef("this may drop every segment of the database; check its source, then add --yes")
			}
			if _, err := command.Follow[struct{}](cmd.Context(), a, "realigning", "/v1/extractions/realign", api.CacheWork{Database: args[0]}); err != nil {
				return err
			}
			return a.Result(map[string]string{"database": args[0]}, func() { a.Out.Line("The segments of %s follow its source.", args[0]) })
		},
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "confirm that the source is the right one")
	return cmd
}

// printProgress prints how far a database has been extracted.
func printProgress(w *screen.Writer, p api.LogProgress) {
	state := "up to date"
	switch {
	case p.Error != "":
		state = p.Error
	case p.BasisT > max(p.ExtractedT, datom.FirstT-1):
		state = fmt.Sprintf("%d%% of t %d", 100*max(p.ExtractedT-datom.FirstT, 0)/(p.BasisT-datom.FirstT+1), p.BasisT)
	}
	w.Line("%s: at t %d, %s in %s; %s", p.Database, p.ExtractedT, screen.Count(p.Datoms, "datom"), screen.Count(p.Segments, "segment"), state)
	for _, r := range p.Rewinds {
		w.Line("  put back from t %d to t %d, noticed %s", r.From, r.T, screen.Time(r.Noticed))
	}
}
