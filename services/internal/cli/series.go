package cli

import (
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

func (a *app) seriesCommands() []*cobra.Command {
	return []*cobra.Command{group("series", "Import, list and repair event series",
		"  expunge series import waiting-list 2023.avro 2024.avro\n  expunge series list",
		a.seriesImportCommand(), a.seriesListCommand(), a.seriesFlushCommand(), a.seriesLiftCommand(), a.seriesDropCommand())}
}

func (a *app) seriesImportCommand() *cobra.Command {
	return &cobra.Command{
		Use: "import NAME FILE...", Short: "Copy Avro files into a series",
		Long: `Copy Avro container files, in any schema that has the series' paths, into a
series. If any file has a fault, nothing is imported. A file that the series has
had before is passed over, and the rows of recently erased people are left out.
The files that you name stay where they are, beyond any erasure: delete them.`,
		Example: "  expunge series import waiting-list 2023.avro 2024.avro",
		Args:    takes("NAME", "FILE..."), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			name, sent := args[0], &upload{}
			var files []source.File
			for _, path := range args[1:] {
				f, size, err := openInput(path)
				if err != nil {
					return err
				}
				defer f.Close()
				if sent.total += size; size > serieslake.MaxFile {
					return usagef("%s: %v", path, serieslake.ErrOversized)
				}
				files = append(files, source.File{Name: path, Data: io.TeeReader(f, sent)})
			}
			sent.progress = a.Progress("importing into " + name)
			added, err := a.fleet.ImportSeries(cmd.Context(), name, files)
			if sent.progress.Stop(); err != nil {
				return err
			}
			return a.result(added, func() {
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

func (a *app) seriesListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the series, with their faulty files and refused events",
		Example: "  expunge series list", Args: takes(), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			all := func(yield func(seriesapi.Series, error) bool) {
				list, err := a.fleet.Series(cmd.Context())
				if err != nil {
					yield(seriesapi.Series{}, err)
				}
				for _, s := range list.Series {
					if !yield(s, nil) {
						return
					}
				}
			}
			const row = "%-24s  %6v  %11v  %8v  %8v  %10v  %7v"
			return printList(a, "series", all,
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

func (a *app) seriesFlushCommand() *cobra.Command {
	return &cobra.Command{
		Use: "flush NAME", Short: "Apply the deletions that wait for a series' batch window",
		Example: "  expunge series flush waiting-list", Args: takes("NAME"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			progress := a.Progress("compacting " + args[0])
			done, err := a.fleet.FlushSeries(cmd.Context(), args[0], progress.Set)
			if progress.Stop(); err != nil {
				return err
			}
			return a.result(done, func() { a.Out.Line("Compacted %s for %s.", args[0], screen.Count(done.Requests, "waiting request")) })
		},
	}
}

func (a *app) seriesLiftCommand() *cobra.Command {
	var in seriesapi.SeriesLift
	cmd := &cobra.Command{
		Use: "lift [NAME] --id KIND=VALUE...", Short: "Store new events again for an erased person who has returned",
		Long: `End the suppression of an erased person's events, under all their identifiers,
in one series or in all. What was dropped stays dropped.`,
		Example: "  expunge series lift --id email=someone@example.com", Args: takes("[NAME]"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			in.Series = strings.Join(args, "")
			lifted, err := a.fleet.LiftSuppression(cmd.Context(), in)
			if err != nil {
				return err
			}
			return a.result(lifted, func() { a.Out.Line("No longer suppressing: %s.", strings.Join(lifted.Requests, ", ")) })
		},
	}
	addIDFlag(cmd, &in.Identifiers)
	cobra.CheckErr(cmd.MarkFlagRequired("id"))
	return cmd
}

func (a *app) seriesDropCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use: "drop NAME FILE --yes", Short: "Destroy a file that cannot be searched",
		Long: `Destroy a file that "expunge series list" shows as faulty, so that erasures can
end. Everyone's rows in it are lost, so first try to put a good copy in its place,
to restore a backup, or, if its schema lacks a path, to correct the configuration.
A file that can be searched is never dropped.`,
		Example: "  expunge series drop waiting-list dt=2021-03-04/part-0.avro --yes",
		Args:    takes("NAME", "FILE"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes {
				return usagef("this destroys everyone's rows in the file; add --yes if that is meant")
			}
			progress := a.Progress("dropping the file")
			dropped, err := a.fleet.DropSeriesFile(cmd.Context(), args[0], args[1], progress.Set)
			if progress.Stop(); err != nil {
				return err
			}
			return a.result(dropped, func() { a.Out.Line("Dropped %s: %s.", dropped.File, dropped.Cause) })
		},
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "confirm that the file's rows are given up")
	return cmd
}
