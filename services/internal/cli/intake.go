package cli

import (
	"cmp"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

func (a *app) intakeCommand() *cobra.Command {
	return command.Group("intake", "List, retry and discard the published messages that were refused",
		"  expunge intake refused\n  expunge intake retry --all",
		a.intakeRefusedCommand(), a.intakeRetryCommand(), a.intakeDiscardCommand())
}

func (a *app) intakeRefusedCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "refused",
		Short: "List the messages that intake, the triggers and the series refused",
		Long: `List the published messages that intake, the triggers and the series refused,
oldest first. Each is kept, encrypted, for the time in intake.keep_refused, and
can be retried until then.

The column SEQUENCE has the number that the publisher got in its
acknowledgement. A request's key is shown only to a caller with pii clearance.`,
		Example: "  expunge intake refused\n  expunge intake refused --json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			refused := client.Pages(cmd.Context(), a.Fleet, "/v1/intake/refused", url.Values{},
				func(p api.RefusedPage) ([]api.RefusedMessage, string) { return p.Refused, p.Next })
			const row = "%-24s  %-20s  %-24s  %8v  %-20s  %s"
			return command.PrintList(&a.App, "refused messages", refused,
				func() { a.Out.Line(row, "ID", "PUBLISHED", "CHANNEL", "SEQUENCE", "KEPT UNTIL", "CAUSE") },
				func(m api.RefusedMessage) {
					kept := "not kept"
					if !m.KeptUntil.IsZero() {
						kept = screen.Time(m.KeptUntil)
					}
					if m.Key != "" {
						m.Cause += " (key " + m.Key + ")"
					}
					a.Out.Line(row, cmp.Or(m.ID, "-"), screen.Time(m.Published), m.Channel, m.Sequence, kept, m.Cause)
				})
		},
	}
}

// choosingRefused gives a command its three ways to name refused messages.
func (a *app) choosingRefused(cmd *cobra.Command, run func(*cobra.Command, api.RefusedChoice) error) *cobra.Command {
	var choice api.RefusedChoice
	cmd.Use += " {ID... | --channel CHANNEL | --all}"
	cmd.Args, cmd.PreRunE = takes("[ID]..."), a.Connect
	cmd.RunE = func(cmd *cobra.Command, ids []string) error {
		choice.IDs = ids
		return run(cmd, choice)
	}
	cmd.Flags().BoolVar(&choice.All, "all", false, "choose every refused message")
	cmd.Flags().StringVar(&choice.Channel, "channel", "", "choose every refused message of one `CHANNEL`: intake, trigger:NAME or series:NAME")
	return cmd
}

func (a *app) intakeRetryCommand() *cobra.Command {
	return a.choosingRefused(&cobra.Command{
		Use:   "retry",
		Short: "Process refused messages again, under the current configuration",
		Long: `Process refused messages again under the current configuration, in the order in
which they were published. It exits 1 if any is refused again.

A request's deadline still runs from the time of its publication. Erasures that
ran in the meantime are applied to the rows of a series.`,
		Example: "  expunge intake retry --all\n  expunge intake retry 9f86d081884c7d65-17",
	}, func(cmd *cobra.Command, choice api.RefusedChoice) error {
		retries, err := command.Follow[api.RefusedRetries](cmd.Context(), &a.App, "trying the refused messages", "/v1/intake/retry", choice)
		if err != nil {
			return err
		}
		counts := map[string]int{}
		for _, r := range retries.Retried {
			counts[r.Outcome]++
		}
		return cmp.Or(a.Result(retries, func() {
			for _, r := range retries.Retried {
				if r.Cause != "" {
					a.Out.Line("%s stays refused: %s", r.ID, r.Cause)
				} else if r.Request != "" {
					a.Out.Line("%s is request %s.", r.ID, r.Request)
				}
			}
			a.Out.Line("Tried %s: %d accepted, %d filtered, %d still refused.", screen.Count(len(retries.Retried), "message"),
				counts[api.MessageAccepted], counts[api.MessageFiltered], counts[api.MessageRefused])
		}), command.ExitIf(counts[api.MessageRefused] > 0, command.ExitFailed))
	})
}

func (a *app) intakeDiscardCommand() *cobra.Command {
	return a.choosingRefused(&cobra.Command{
		Use:   "discard",
		Short: "Destroy refused messages",
		Long: `Destroy refused messages. If one of them asked for an erasure, that erasure
never happens. So discard only junk, and messages that their publisher has sent
again. The audit record says who discarded what.`,
		Example: "  expunge intake discard 9f86d081884c7d65-17\n  expunge intake discard --channel series:sign-ins",
	}, func(cmd *cobra.Command, choice api.RefusedChoice) error {
		return command.PostLong(cmd.Context(), &a.App, "discarding refused messages", "/v1/intake/discard", choice, func(done api.RefusedDiscards) {
			a.Out.Line("Discarded %s.", screen.Count(done.Discarded, "refused message"))
		})
	})
}
