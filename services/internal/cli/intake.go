package cli

import (
	"net/url"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

func (a *app) intakeCommand() *cobra.Command {
	return command.Group("intake", "Look after the requests that are published on NATS", "  expunge intake refused", a.intakeRefusedCommand())
}

func (a *app) intakeRefusedCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "refused",
		Short: "List the messages that intake and the triggers refused",
		Long: `List the messages that intake and the triggers refused, oldest first. Their
content is gone, and they raised no request: the publisher must send them again.
SEQUENCE is the one in the ack that the publisher got.`,
		Example: "  expunge intake refused\n  expunge intake refused --json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			refused := client.Pages(cmd.Context(), a.Fleet, "/v1/intake/refused", url.Values{},
				func(p api.RefusedPage) ([]api.RefusedMessage, string) { return p.Refused, p.Next })
			const row = "%-20s  %-24s  %8v  %s"
			return command.PrintList(&a.App, "refused messages", refused,
				func() { a.Out.Line(row, "PUBLISHED", "CHANNEL", "SEQUENCE", "CAUSE") },
				func(m api.RefusedMessage) { a.Out.Line(row, screen.Time(m.Published), m.Channel, m.Sequence, m.Cause) })
		},
	}
}
