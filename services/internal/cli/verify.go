package cli

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func (a *app) verifyCommand() *cobra.Command {
	var deep, all, last bool
	cmd := &cobra.Command{
		Use:   "verify REQUEST | --all | --last",
		Short: "Search again for anything that a request should have removed",
		Long: `Search every store again for anything that a request should have removed. If
something is left, or a place could not be read, it names each place and exits
1. It exits 4 if it found nothing, but some store can no longer search for the
person, and it says which.

With --all, it checks every past erasure in one pass, as the scheduled check
does. Any data that has come back is erased again.`,
		Example: "  expunge verify ticket-4711 --deep\n  expunge verify --all",
		Args: func(cmd *cobra.Command, args []string) error {
			if all || last {
				return takes()(cmd, args)
			}
			return takes("REQUEST")(cmd, args)
		},
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			if all || last {
				return a.verifyAll(cmd.Context(), last)
			}
			progress := a.Progress("verifying")
			report, err := a.Fleet.Verify(cmd.Context(), args[0], deep, progress.Set)
			progress.Stop()
			if client.Status(err) == http.StatusConflict { // it has erased nothing yet
				if r, unread := a.Fleet.Request(cmd.Context(), args[0]); unread == nil && r.Attention {
					return command.Fail(command.ExitAttention, err)
				}
			}
			if err != nil {
				return err
			}
			return cmp.Or(a.Result(report, func() { a.Out.Report(report) }), command.ExitIf(!report.Clean, command.ExitFailed),
				command.ExitIf(len(report.NotCovered) > 0, command.ExitAttention))
		},
	}
	cmd.Flags().BoolVar(&deep, "deep", false, "decode every stored object, trusting no index or manifest")
	cmd.Flags().BoolVar(&all, "all", false, "check all past erasures as --deep does, and erase again whatever came back")
	cmd.Flags().BoolVar(&last, "last", false, "show the result of the latest check of all past erasures")
	cmd.MarkFlagsMutuallyExclusive("all", "last")
	return cmd
}

func (a *app) verifyAll(ctx context.Context, last bool) (err error) {
	var audit api.Audit
	if last {
		audit, err = client.Call[api.Audit](ctx, a.Fleet, http.MethodGet, "/v1/verifications/latest", nil)
	} else {
		audit, err = command.Follow[api.Audit](ctx, &a.App, "verifying", "/v1/verifications", nil)
	}
	if err != nil {
		return err
	}
	return cmp.Or(a.Result(audit, func() { a.Out.PastErasures(audit) }), command.ExitIf(len(audit.Findings)+len(audit.Unproven) > 0, command.ExitFailed),
		command.ExitIf(len(audit.NotCovered)+audit.Unfinished > 0, command.ExitAttention))
}

func (a *app) realignCommand() *cobra.Command {
	var yes bool
	cmd := &cobra.Command{
		Use:   "realign --yes",
		Short: "Accept stores that are missing, damaged or restored from an earlier copy",
		Long: `Accept stores that are missing, damaged or restored from an earlier copy, so
that the fleet can go on. "expunge doctor" lists such stores. The command checks
every past erasure, erases again whatever has come back, and then accepts each
of those stores as it now is. It exits 1 if something could not be read.

Do not use it if the real store has only been moved. Move that back instead, or
nothing would erase from it any more.

It also stops tracking the shards, tags and stores that were removed from the
catalog while they still held data.`,
		Example: "  expunge realign --yes && expunge sync",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if !yes {
				return command.Usagef("this gives up whatever is missing; see what `expunge doctor` lists, then add --yes")
			}
			audit, err := command.Follow[api.Audit](cmd.Context(), &a.App, "realigning", "/v1/realign", nil)
			if err != nil {
				return err
			}
			unread := slices.ContainsFunc(audit.Unproven, func(f journal.Finding) bool { return f.Store != "request" }) // one that is only being repaired
			return cmp.Or(a.Result(audit, func() {
				if a.Out.PastErasures(audit); len(audit.Accepted) == 0 && !unread {
					a.Out.Line("No store was missing, damaged or an earlier copy.")
				}
			}), command.ExitIf(unread, command.ExitFailed))
		},
	}
	cmd.Flags().BoolVar(&yes, "yes", false, "confirm that the stores are to stay as they are")
	return cmd
}
