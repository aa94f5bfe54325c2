package cli

import (
	"cmp"
	"net/url"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func (a *app) statusCommand() *cobra.Command {
	var wait bool
	cmd := &cobra.Command{
		Use:   "status REQUEST",
		Short: "Show a request's state, stage by stage",
		Long: `Show a request's state, stage by stage. REQUEST is its id, or the key that its
sender gave it. It exits 3 if the request is unknown or found nobody, and 4 if
the request is waiting for someone's decision.`,
		Example: "  expunge status ticket-4711\n  expunge status ticket-4711 --wait",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := a.Fleet.Request(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			if wait {
				return a.await(cmd.Context(), r)
			}
			return cmp.Or(a.Result(r, func() { a.Out.Request(r) }), command.ExitIf(waitCode(r) != command.ExitFailed, waitCode(r)))
		},
	}
	addWaitFlag(cmd, &wait)
	return cmd
}

func (a *app) listCommand() *cobra.Command {
	var state ledger.State
	var urgent bool
	var f api.Filter
	var key string
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List requests, oldest first",
		Long:    `List requests, oldest first, with their states and deadlines.`,
		Example: "  expunge list\n  expunge list --state held --json\n  expunge list --from 2024-05-01 --to 2024-05-31 --regulation lgpd --outcome rejected\n  expunge list --key ticket-4711",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			query := url.Values{"state": {string(state)}, "urgent": {strconv.FormatBool(urgent)}}
			for name, value := range map[string]string{"from": f.From, "to": f.To, "regulation": f.Regulation, "outcome": string(f.Outcome), "key": key} {
				if value != "" {
					query.Set(name, value)
				}
			}
			requests := client.Pages(cmd.Context(), a.Fleet, "/v1/requests", query, func(p api.RequestPage) ([]api.Request, string) { return p.Requests, p.Next })
			const row = "%-36s  %-20s  %-16s  %-19s  %-10s  %s"
			return command.PrintList(&a.App, "requests", requests,
				func() { a.Out.Line(row, "ID", "RECEIVED", "STATE", "DUE", "ASKED", "NOTE") },
				func(r api.Request) {
					a.Out.Line(row, r.ID, screen.Time(r.Received), screen.State(r), screen.Due(r), cmp.Or(r.Asked, r.Received).UTC().Format(time.DateOnly), r.Note)
				})
		},
	}
	cmd.Flags().Var(oneOf(&state, ledger.States()...), "state", "only the requests in this `STATE`, such as held or erasing")
	addFilterFlags(cmd, &f)
	cmd.Flags().Var(oneOf(&f.Outcome, ledger.Outcomes()...), "outcome", "only the requests with this `OUTCOME`, such as erased, rejected or open")
	cmd.Flags().Var(command.Text(&key), "key", "only the request that was given this `KEY`, such as a ticket's number")
	cmd.Flags().BoolVar(&urgent, "urgent", false, "only the requests that are due soon or overdue")
	return cmd
}
