// Package seriescli is the command `expunge series`.
package seriescli

import (
	"context"
	"io"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// Command returns `series`, with its subcommands.
func Command(a *command.App) *cobra.Command {
	return command.Group("series", "Import, list and repair event series",
		"  expunge series import waiting-list 2023.avro 2024.avro\n  expunge series list",
		importCommand(a), listCommand(a), flushCommand(a), liftCommand(a), dropCommand(a))
}

func importCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use: "import NAME FILE...", Short: "Copy Avro files into a series",
		Long: `Copy Avro container files into a series. They may have any schema that has the
configured paths. If any file has a fault, nothing is imported. A file that was
imported before is skipped, and the rows of recently erased people are left out.

The original files stay where they are, and no erasure reaches them, so delete
them afterwards.`,
		Example: "  expunge series import waiting-list 2023.avro 2024.avro",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			name, sent := args[0], &command.Meter{}
			var files []source.File
			for _, path := range args[1:] {
				f, size, err := command.OpenInput(path)
				if err != nil {
					return err
				}
				defer f.Close()
				if sent.Total += size; size > serieslake.MaxFile {
					return command.Usagef("%s: %v", path, serieslake.ErrOversized)
				}
				files = append(files, source.File{Name: path, Data: io.TeeReader(f, sent)})
			}
			sent.Progress = a.Progress("importing into " + name)
			added, err := Import(cmd.Context(), a.Fleet, name, files)
			if sent.Progress.Stop(); err != nil {
				return err
			}
			return a.Result(added, func() {
				a.Out.Line("Imported %s in %s into %s.", screen.Count(added.Rows, "row"), screen.Count(added.Files, "file"), name)
				if added.Suppressed > 0 {
					a.Out.Line("  past erasures dropped or changed %s", screen.Count(added.Suppressed, "row"))
				}
				if added.Duplicates > 0 {
					a.Out.Line("  passed over %s, imported before", screen.Count(added.Duplicates, "row"))
				}
			})
		},
	}
}

// Import streams Avro files to a series, which adopts all of them or none.
func Import(ctx context.Context, c *client.Client, series string, files []source.File) (seriesapi.SeriesAdded, error) {
	return client.Upload[seriesapi.SeriesAdded](ctx, c, seriesPath(series)+"/files", files)
}

func seriesPath(name string) string { return "/v1/series/" + client.Escape(name) }

func listCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the series, with their faulty files and refused events",
		Example: "  expunge series list", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			all := client.Pages(cmd.Context(), a.Fleet, "/v1/series", url.Values{}, func(l seriesapi.SeriesList) ([]seriesapi.Series, string) { return l.Series, "" })
			const row = "%-24s  %6v  %11v  %8v  %8v  %10v  %7v"
			return command.PrintList(a, "series", all,
				func() { a.Out.Line(row, "NAME", "FILES", "ROWS", "WAITING", "DEFERRED", "SUPPRESSED", "REFUSED") },
				func(s seriesapi.Series) {
					a.Out.Line(row, s.Name, s.Files, s.Rows, s.Waiting, s.Deferred, s.Suppressed, s.Refused)
					for _, f := range s.Faults {
						a.Out.Line("  file %s: %s", f.File, f.Cause)
					}
					for _, r := range s.Refusals {
						a.Out.Line("  message %d, of %s: %s", r.Sequence, screen.Time(r.Published), r.Cause)
					}
				})
		},
	}
}

func flushCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use: "flush NAME", Short: "Apply the waiting erasures now, before the batch_window of the series ends",
		Example: "  expunge series flush waiting-list", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			return command.PostLong(cmd.Context(), a, "compacting "+args[0], seriesPath(args[0])+"/flush", nil, func(done seriesapi.SeriesFlushed) {
				a.Out.Line("Compacted %s for %s.", args[0], screen.Count(done.Requests, "waiting request"))
			})
		},
	}
}

func liftCommand(a *command.App) *cobra.Command {
	var in seriesapi.SeriesLift
	cmd := &cobra.Command{
		Use: "lift [NAME] --id KIND=VALUE...", Short: "Store new events again for an erased person who has returned",
		Long: `Store an erased person's new events again. For a time after an erasure, a series
drops new events about that person, which is called suppression. This command
ends it for all their identifiers, in the series or Parquet store NAME, or else
in all of them. Events that were already dropped do not come back.`,
		Example: "  expunge series lift --id email=someone@example.com", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			in.Series = strings.Join(args, "")
			return command.Post(cmd.Context(), a, "/v1/series/lifts", in, func(lifted seriesapi.SeriesLifted) {
				a.Out.Line("No longer suppressing: %s.", strings.Join(lifted.Requests, ", "))
			})
		},
	}
	command.AddIDFlag(cmd, &in.Identifiers)
	cobra.CheckErr(cmd.MarkFlagRequired("id"))
	return cmd
}

func dropCommand(a *command.App) *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use: "drop NAME FILE --yes", Short: "Destroy a file that cannot be searched",
		Long: `Destroy a file that "expunge series list" shows as faulty, so that erasures can
finish. Everyone's rows in that file are lost. So first try to replace it with a
good copy, or to restore a backup. If its schema lacks a path, correct the
configuration instead.

It refuses to drop a file that can be searched.`,
		Example: "  expunge series drop waiting-list dt=2021-03-04/part-0.avro --yes",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes {
				return command.Usagef("this destroys everyone's rows in the file; add --yes if that is meant")
			}
			in := map[string]string{"file": args[1]}
			return command.PostLong(cmd.Context(), a, "dropping the file", seriesPath(args[0])+"/drop", in, func(dropped seriesapi.SeriesFault) {
				a.Out.Line("Dropped %s: %s.", dropped.File, dropped.Cause)
			})
		},
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "confirm that every row in the file may be lost")
	return cmd
}
