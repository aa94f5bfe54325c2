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
	cmd.Flags().Var(command.Text(target), "reason", "your reason, as `TEXT`, which is stored encrypted in the audit record")
	if required {
		cobra.CheckErr(cmd.MarkFlagRequired("reason"))
	}
}

// decisionCommand returns a command that applies a decision to a request, with a reason.
// The first sentence of its help is its summary.
func (a *app) decisionCommand(name, help, example string, decide func(ctx context.Context, request, reason string) (api.Request, error)) *cobra.Command {
	var reason string
	var wait bool
	short, _, _ := strings.Cut(help, ".")
	cmd := &cobra.Command{
		Use: name + " REQUEST --reason TEXT", Short: short, Long: help, Example: "  expunge " + name + " ticket-4711 " + example,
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
					a.Out.Line("It is now due by %s.", screen.Time(r.DueBy()))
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
	plain := func(name, help, reason string) *cobra.Command {
		return a.decisionCommand(name, help, `--reason "`+reason+`"`, func(ctx context.Context, request, reason string) (api.Request, error) {
			return a.Fleet.Decide(ctx, request, name, map[string]any{"reason": reason})
		})
	}
	explained := func(name, help, reason, explanation string) *cobra.Command {
		var tell, grounds string
		cmd := a.decisionCommand(name, help, `--reason "`+reason+`" --tell "`+explanation+`"`, func(ctx context.Context, request, reason string) (api.Request, error) {
			body := map[string]any{"reason": reason}
			if tell != "" {
				body["explanation"] = tell
			}
			if grounds != "" {
				body["grounds"] = grounds
			}
			return a.Fleet.Decide(ctx, request, name, body)
		})
		cmd.Flags().Var(command.Text(&tell), "tell", "the `TEXT` that explains the decision to the person, who never sees --reason")
		if name == "extend" {
			cmd.Flags().Var(command.Text(&grounds), "grounds", "the `GROUNDS`, which the audit record keeps after the reason is erased with the person; one of: "+strings.Join(api.ExtensionGrounds(), ", "))
		}
		return cmd
	}
	return []*cobra.Command{
		a.identifyCommand(),
		plain("approve", `Approve a request that is under review, or held for shared or unclear records.

Those records are then erased too, even though they may also be someone else's.
Legal holds and the recovery window still apply. It exits 2 if the request's
state does not allow approval.`, "identity confirmed"),
		plain("spare", `Let a held request go on without erasing its shared or unclear records.

These are the records that also belong to someone else, or that may not be the
person's. Everything else in the plan is erased.`, "the account stays with its other holder"),
		explained("reject", `Refuse a request that has not begun erasing.

It exits 2 if the request's state does not allow that.`, "identity not confirmed", "We could not confirm that the request came from you."),
		plain("cancel", `Withdraw a request that has not begun erasing.

The request no longer hides the person. It exits 2 if the request's state does
not allow that.`, "asked in error"),
		a.candidatesCommand(),
		a.pickCommand(),
		plain("accept", `Let a stalled request end, although some data could not be erased.

This is for data that expunge cannot remove, such as a locked object or a value
that the database cannot excise. The receipt lists that data as an exception.`, "retention is required by law"),
		explained("extend", `Extend a request's deadline by the time that its regulation allows.

A deadline can be extended once, and only before it has passed. Otherwise the
command exits 2.`, "many systems to search", "We have many systems to search."),
	}
}

func (a *app) identifyCommand() *cobra.Command {
	var method string
	cmd := a.decisionCommand("identify", `Record how the person's identity was checked.

Under policy.identity_check.required, a request waits until this is done.`, `--method call-back --reason "rang the number on file"`,
		func(ctx context.Context, request, reason string) (api.Request, error) {
			return a.Fleet.Decide(ctx, request, "identify", map[string]any{"reason": reason, "method": method})
		})
	cmd.Use = "identify REQUEST --method METHOD --reason TEXT"
	cmd.Flags().Var(command.Text(&method), "method", "the `METHOD`, one of policy.identity_check.methods")
	cobra.CheckErr(cmd.MarkFlagRequired("method"))
	return cmd
}

func (a *app) candidatesCommand() *cobra.Command {
	return &cobra.Command{
		Use: "candidates REQUEST", Short: "Show the identifiers of each person whom a held request may mean",
		Long: `Show the names and identifiers of each person whom a held request may mean, so
that you can choose one with "expunge pick". The caller needs pii clearance. It
exits 3 if the request has no candidates.`,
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
	cmd := a.decisionCommand("pick", `Say which person is meant, when a request matches several.

"expunge candidates" shows who they are.`, `--candidate 2 --reason "date of birth matches"`,
		func(ctx context.Context, request, reason string) (api.Request, error) {
			r, err := a.Fleet.Request(ctx, request)
			if err != nil {
				return r, err
			} else if n > int64(len(r.Candidates)) {
				return r, command.Usagef("request %s has %s; `expunge candidates` shows them", r.ID, screen.Count(len(r.Candidates), "candidate"))
			}
			return a.Fleet.Decide(ctx, r.ID, "pick", map[string]any{"reason": reason, "candidate": r.Candidates[n-1][0]})
		})
	cmd.Use = "pick REQUEST --candidate N --reason TEXT"
	cmd.Flags().Var(command.Number(&n, 1), "candidate", "the candidate's number `N`, as status shows it")
	cobra.CheckErr(cmd.MarkFlagRequired("candidate"))
	return cmd
}
