package cli

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func (a *app) backupCommand() *cobra.Command {
	return command.Group("backup", "Take, list and restore snapshots", "  expunge backup create\n  expunge backup list",
		a.backupCreateCommand(), a.backupListCommand(), a.backupRestoreCommand())
}

func (a *app) backupCreateCommand() *cobra.Command {
	var in api.NewBackup
	cmd := &cobra.Command{
		Use: "create", Short: "Take an encrypted snapshot of the databases, series and documents",
		Long: `Take an encrypted snapshot of the embedded databases, the series and the
documents. It is kept for the time in backups.keep.manual.

If a person is erased after the snapshot was taken, their request reaches the
state erased. It does not reach completed until the snapshot has expired.`,
		Example: "  expunge backup create\n  expunge backup create --incremental",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			progress := a.Progress("taking a snapshot")
			b, err := a.Fleet.CreateBackup(cmd.Context(), in, progress.Set)
			if progress.Stop(); err != nil {
				return err
			}
			for _, what := range b.LeftOut {
				a.Err.Line("Left out: %s.", what)
			}
			return a.Result(b, func() {
				a.Out.Line("Took snapshot %s, %s, to be retired at %s.", b.ID, screen.Count(int(b.Bytes), "byte"), screen.Time(b.Retires))
			})
		},
	}
	cmd.Flags().BoolVar(&in.Incremental, "incremental", false, "store only what the newest snapshot lacks; the new snapshot expires no later than that one")
	return cmd
}

func (a *app) backupListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list", Short: "List the snapshots that have not expired, oldest first",
		Example: "  expunge backup list", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			const row = "%-36s  %-7s  %-11s  %-20s  %-20s  %12v  %s"
			return command.PrintList(&a.App, "snapshots", a.Fleet.Backups(cmd.Context()),
				func() { a.Out.Line(row, "ID", "KIND", "FORM", "BEGAN", "RETIRES", "BYTES", "LEFT OUT") },
				func(b api.Backup) {
					form := "full"
					if b.State != "complete" {
						form = b.State
					} else if b.Base != "" {
						form = "incremental"
					}
					a.Out.Line(row, b.ID, b.Kind, form, screen.Time(b.Began), screen.Time(b.Retires), b.Bytes, strings.Join(b.LeftOut, "; "))
				})
		},
	}
}

func (a *app) backupRestoreCommand() *cobra.Command {
	var yes bool
	var stores, without []string
	cmd := &cobra.Command{
		Use: "restore BACKUP", Short: "Restore a snapshot, without bringing back anyone who was erased since",
		Long: `Restore the databases from a snapshot, and restore any series files and
documents that have been lost. Every past erasure is applied before anything can
be read, so no erased person comes back. Requests, holds and receipts stay as
they are. Afterwards, "expunge sync" waits for the datasets to catch up.`,
		Example: "  expunge backup restore 3c9e5b1a-62d4-4f0b-a7c8-91e0d5f24b67 --store br/s0/customers",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !yes {
				if err := a.confirmRestore(cmd.Context(), args[0], stores); err != nil {
					return err
				}
			}
			progress := a.Progress("restoring")
			done, err := a.Fleet.RestoreBackup(cmd.Context(), api.Restoring{Backup: args[0], Stores: stores, Without: without}, progress.Set)
			if progress.Stop(); err != nil {
				return err
			}
			for _, warning := range done.Warnings {
				a.Err.Line("Note: %s.", warning)
			}
			return a.Result(done, func() {
				a.Out.Line("Restored %s, with %s applied first. Also restored %s of series and %s.", screen.Count(len(done.Databases), "database"),
					screen.Count(done.Erasures, "erasure"), screen.Count(done.Rows, "row"), screen.Count(done.Documents, "document"))
				for _, id := range done.Resubmitted {
					a.Out.Line("  request %s erases someone who was asked for while they were missing", id)
				}
			})
		},
	}
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "restore without asking for confirmation")
	cmd.Flags().Var(names(&stores), "store", "restore only this `STORE`: country/shard/name, series/NAME or documents; repeat it for more")
	cmd.Flags().Var(names(&without), "without", "skip this `REQUEST` if its records cannot be read, even though the erased person may then come back; repeat it for more")
	return cmd
}

func (a *app) confirmRestore(ctx context.Context, id string, stores []string) error {
	for b, err := range a.Fleet.Backups(ctx) {
		if err != nil {
			return err
		} else if b.ID != id {
			continue
		}
		a.Err.Line("Snapshot %s began at %s. Every erasure since is applied first.", b.ID, screen.Time(b.Began))
		for _, store := range b.Stores {
			switch {
			case len(stores) > 0 && !slices.Contains(stores, store):
			case store == journal.Documents:
				a.Err.Line("  %s: lost and damaged ones come back. Those stored since stay, and destroyed ones stay destroyed.", store)
			case !validDatabase(store):
				a.Err.Line("  %s: lost rows come back, and newer ones stay.", store)
			default:
				a.Err.Line("  %s: all that was written since is LOST, from its lake and datasets too, even under a legal hold.", store)
			}
		}
		return a.confirm(ctx, "Restore it?")
	}
	return command.Fail(command.ExitNoMatch, errors.New("no snapshot has that id; it may have been retired"))
}
