package cli

import (
	"cmp"
	"net/url"
	"slices"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

func (a *app) parkedCommand() *cobra.Command {
	return command.Group("parked", "List, retry and discard the events that could not succeed",
		"  expunge parked list\n  expunge parked retry --all",
		a.parkedListCommand(), a.parkedRetryCommand(), a.parkedDiscardCommand())
}

func (a *app) parkedListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the parked events with their causes, oldest first",
		Long: `List the parked events with their causes, oldest first. A parked event is a step
that could not succeed, and was set aside so that other work can go on.`,
		Example: "  expunge parked list\n  expunge parked list --json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			parked := client.Pages(cmd.Context(), a.Fleet, "/v1/parked", url.Values{}, func(p api.ParkedPage) ([]worker.ParkedEvent, string) { return p.Parked, p.Next })
			const row = "%-56s  %-20s  %-36s  %s"
			return command.PrintList(&a.App, "parked events", parked,
				func() { a.Out.Line(row, "ID", "PARKED", "REQUEST", "PLACE") },
				func(p worker.ParkedEvent) {
					a.Out.Line(row, p.ID, screen.Time(p.At), cmp.Or(p.Request, "-"), cmp.Or(p.Place(), "-"))
					a.Out.Line("  %s", p.Cause)
				})
		},
	}
}

func (a *app) parkedRetryCommand() *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use:   "retry [ID... | --all]",
		Short: "Try parked events again, and say what became of each",
		Long: `Try parked events again, and say what became of each. Only the consumer that
parked an event gets it. Without an ID, all are tried. It exits 1 if any stays parked.`,
		Example: "  expunge parked retry --all\n  expunge parked retry cache-erase.1b4e28ba-2fa1-51d2-883f-0016d3cca427",
		Args:    takes("[ID]..."),
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, ids []string) error {
			if all && len(ids) > 0 {
				return command.Usagef("give either ids or --all")
			}
			retries, err := command.Follow[api.Retries](cmd.Context(), &a.App, "trying the parked events", "/v1/parked/retry", api.Retrying{IDs: ids, All: len(ids) == 0})
			if err != nil {
				return err
			}
			stays := slices.ContainsFunc(retries.Retried, func(r api.Retried) bool { return !r.Succeeded })
			return cmp.Or(a.Result(retries, func() {
				for _, r := range retries.Retried {
					if r.Succeeded {
						a.Out.Line("%s succeeded.", r.ID)
					} else {
						a.Out.Line("%s stays parked: %s", r.ID, r.Cause)
					}
				}
				if len(retries.Retried) == 0 {
					a.Out.Line("No event is parked.")
				}
			}), command.ExitIf(stays, command.ExitFailed))
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "try every parked event")
	return cmd
}

func (a *app) parkedDiscardCommand() *cobra.Command {
	var stale bool
	cmd := &cobra.Command{
		Use:   "discard {ID... | --stale}",
		Short: "Discard parked events",
		Long: `Discard parked events. No erasure is lost: a request that still needs the step
stays stalled, and the step is sent again.

An event is stale if it is unreadable, if it is gone from its stream, or if its
request is unknown or ended more than a day ago.`,
		Example: "  expunge parked discard --stale\n  expunge parked discard cache-erase.1b4e28ba-2fa1-51d2-883f-0016d3cca427",
		Args:    takes("[ID]..."),
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, ids []string) error {
			if stale == (len(ids) > 0) {
				return command.Usagef("give either ids or --stale")
			}
			return command.PostLong(cmd.Context(), &a.App, "discarding parked events", "/v1/parked/discard", api.Discarding{IDs: ids, Stale: stale}, func(done api.Discarded) {
				a.Out.Line("Discarded %s.", screen.Count(len(done.Discarded), "parked event"))
			})
		},
	}
	cmd.Flags().BoolVar(&stale, "stale", false, "discard every stale event")
	return cmd
}
