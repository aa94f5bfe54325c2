package cli

import (
	"cmp"
	"context"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

func addReasonFlag(cmd *cobra.Command, target *string, required bool) {
	cmd.Flags().Var(command.Text(target), "reason", "`WHY`, for the audit record, where it is sealed")
	if required {
		cobra.CheckErr(cmd.MarkFlagRequired("reason"))
	}
}

// decisionCommand returns a command that applies a decision to a request, with a reason.
func (a *app) decisionCommand(name, short, example string, decide func(ctx context.Context, request, reason string) (api.Request, error)) *cobra.Command {
	var reason string
	var wait bool
	cmd := &cobra.Command{
		Use: name + " REQUEST --reason R", Short: short, Example: "  expunge " + name + " ticket-4711 " + example,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			r, err := decide(cmd.Context(), args[0], reason)
			if err != nil {
				return err
			} else if wait {
				return a.await(cmd.Context(), r)
			}
			return a.Result(r, func() {
				if a.Out.Outcome(r); name == "extend" {
					a.Out.Line("It is now due by %s.", screen.Time(r.Deadline))
				} else if r.Unchanged {
					a.Out.Line("It was so already, and this reason was not recorded.")
				}
			})
		},
	}
	addReasonFlag(cmd, &reason, true)
	if name == "approve" || name == "spare" || name == "pick" || name == "accept" || name == "identify" {
		addWaitFlag(cmd, &wait)
	}
	return cmd
}

func (a *app) decisionCommands() []*cobra.Command {
	plain := func(name, short, reason string) *cobra.Command {
		return a.decisionCommand(name, short, `--reason "`+reason+`"`, func(ctx context.Context, request, reason string) (api.Request, error) {
			return a.Fleet.Decide(ctx, request, name, reason)
		})
	}
	explained := func(name, short, reason, explanation string) *cobra.Command {
		var tell, grounds string
		cmd := a.decisionCommand(name, short, `--reason "`+reason+`" --tell "`+explanation+`"`, func(ctx context.Context, request, reason string) (api.Request, error) {
			body := map[string]string{"reason": reason}
			if tell != "" {
				body["explanation"] = tell
			}
			if grounds != "" {
				body["grounds"] = grounds
			}
			return client.Call[api.Request](ctx, a.Fleet, http.MethodPost, client.RequestPath(request)+"/"+name, body)
		})
		cmd.Flags().Var(command.Text(&tell), "tell", "the `TEXT` that explains it to the person, who never sees the reason")
		if name == "extend" {
			cmd.Flags().Var(command.Text(&grounds), "grounds", "the `GROUNDS`, which outlast the reason: "+strings.Join(api.ExtensionGrounds(), ", "))
		}
		return cmd
	}
	return []*cobra.Command{
		a.identifyCommand(),
		plain("approve", "Approve a request that is under review, or the loss of its shared and unclear records", "identity confirmed"),
		plain("spare", "Let a held request go on, and leave its shared and unclear records to the others", "the account stays with its other holder"),
		explained("reject", "Refuse a request that has not begun erasing", "identity not confirmed", "We could not confirm that the request came from you."),
		plain("cancel", "Withdraw a request that has not begun erasing, and show the person again", "asked in error"),
		a.candidatesCommand(),
		a.pickCommand(),
		plain("accept", "Let a stalled request end, with a locked object or a value that cannot be excised as an exception", "retention is required by law"),
		explained("extend", "Extend a request's deadline, once, as far as its regulation allows", "many systems to search", "We have many systems to search."),
	}
}

func (a *app) identifyCommand() *cobra.Command {
	var method string
	cmd := a.decisionCommand("identify", "Record how the person's identity was checked", `--method call-back --reason "rang the number on file"`,
		func(ctx context.Context, request, reason string) (api.Request, error) {
			return client.Call[api.Request](ctx, a.Fleet, http.MethodPost, client.RequestPath(request)+"/identify", map[string]string{"reason": reason, "method": method})
		})
	cmd.Flags().Var(command.Text(&method), "method", "the `METHOD`, one of policy.identity_check.methods")
	cobra.CheckErr(cmd.MarkFlagRequired("method"))
	return cmd
}

func (a *app) candidatesCommand() *cobra.Command {
	return &cobra.Command{
		Use: "candidates REQUEST", Short: "Show the identifiers of each person whom a held request may mean",
		Long:    "Show the identifiers of each person whom a held request may mean, to pick one.\nIt needs pii clearance, and exits 3 if the request has no candidates.",
		Example: "  expunge candidates ticket-4711", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			found, err := client.Call[api.Candidates](cmd.Context(), a.Fleet, http.MethodGet, client.RequestPath(args[0])+"/candidates", nil)
			if err != nil {
				return err
			}
			return cmp.Or(a.Result(found, func() { a.Out.Candidates(found.Candidates) }), command.ExitIf(len(found.Candidates) == 0, command.ExitNoMatch))
		},
	}
}

func (a *app) pickCommand() *cobra.Command {
	var n int64
	cmd := a.decisionCommand("pick", "Say which of a held request's candidates is meant", `--candidate 2 --reason "date of birth matches"`,
		func(ctx context.Context, request, reason string) (api.Request, error) {
			r, err := a.Fleet.Request(ctx, request)
			if err != nil {
				return r, err
			} else if n > int64(len(r.Candidates)) {
				return r, command.Usagef("request %s has %s; `expunge candidates` shows them", r.ID, screen.Count(len(r.Candidates), "candidate"))
			}
			choice := map[string]any{"reason": reason, "candidate": r.Candidates[n-1][0]}
			return client.Call[api.Request](ctx, a.Fleet, http.MethodPost, client.RequestPath(r.ID)+"/pick", choice)
		})
	cmd.Flags().Var(command.Number(&n, 1), "candidate", "the candidate's number `N`, as status shows it")
	cobra.CheckErr(cmd.MarkFlagRequired("candidate"))
	return cmd
}
