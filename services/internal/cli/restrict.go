package cli

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// reasoning says whether a command takes --reason.
type reasoning int

const (
	noReason reasoning = iota
	optionalReason
	requiredReason
)

// personCommand completes a command about the person whom --id names.
func (a *app) personCommand(cmd *cobra.Command, reason reasoning, act func(context.Context, api.Restricting) error) *cobra.Command {
	var in api.Restricting
	cmd.PreRunE = a.Connect
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return act(cmd.Context(), in) }
	command.AddIDFlag(cmd, &in.Identifiers)
	cobra.CheckErr(cmd.MarkFlagRequired("id"))
	if reason != noReason {
		addReasonFlag(cmd, &in.Reason, reason == requiredReason)
	}
	return cmd
}

func (a *app) holdCommand() *cobra.Command {
	const example = `  expunge hold add --id email=someone@example.com --reason "legal action"`
	add := a.personCommand(&cobra.Command{
		Use: "add --id KIND=VALUE... --reason TEXT", Short: "Place a legal hold, which stops a person from being erased", Example: example,
		Long: `Place a legal hold on a person. None of their data is erased until the hold is
released, whichever identifier a request names them by. If an erasure of their
data has already begun, it exits 1, and the hold is placed anyway.`,
	}, requiredReason, a.addHold)
	return command.Group("hold", "Add, list and release legal holds", example, add, a.restrictionListCommand("hold list", "holds"), a.releaseCommand())
}

func (a *app) addHold(ctx context.Context, in api.Restricting) error {
	hold, err := client.Call[api.Restriction](ctx, a.Fleet, http.MethodPost, "/v1/holds", in)
	if err != nil {
		return err
	}
	err = a.Result(hold, func() {
		a.Out.Line("Hold %s covers %s.", hold.ID, screen.Count(hold.Entities, "entity"))
		for _, id := range hold.Held {
			a.Out.Line("  it stopped request %s", id)
		}
	})
	if len(hold.Others) > 0 {
		a.Err.Line("Note: the person was under hold already: %s.", strings.Join(hold.Others, ", "))
	}
	if hold.Warning != "" {
		a.Err.Line("Note: %s.", hold.Warning)
	}
	if err != nil || len(hold.TooLate) == 0 {
		return err
	}
	a.Err.Line("It came too late for what is already erasing: %s.", strings.Join(hold.TooLate, ", "))
	return command.Exit(command.ExitFailed)
}

func (a *app) releaseCommand() *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use: "release HOLD --reason TEXT", Short: "Release a hold, and resume the requests that it stopped",
		Example: `  expunge hold release 0b0e7c1e-5f0a-4c55-9d0c-2f6a1f3c9a11 --reason "case closed"`,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			return command.Post(cmd.Context(), &a.App, "/v1/holds/"+client.Escape(args[0])+"/release", map[string]string{"reason": reason}, func(hold api.Restriction) {
				if hold.Already {
					a.Out.Line("Hold %s had been released already, by %s. Nothing more was recorded.", hold.ID, hold.LiftedBy)
				} else {
					a.Out.Line("Hold %s is released.", hold.ID)
				}
			})
		},
	}
	addReasonFlag(cmd, &reason, true)
	return cmd
}

func (a *app) restrictionListCommand(path, collection string) *cobra.Command {
	var all bool
	cmd := &cobra.Command{
		Use: path[strings.LastIndex(path, " ")+1:], Short: "List the " + collection + " in force, oldest first",
		Example: "  expunge " + path + " --all", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			restrictions := client.Pages(cmd.Context(), a.Fleet, "/v1/"+collection, url.Values{"all": {strconv.FormatBool(all)}},
				func(p api.Restrictions) ([]api.Restriction, string) { return p.Restrictions, p.Next })
			const row = "%-36s  %-20s  %-20s  %-16s  %s"
			return command.PrintList(&a.App, collection, restrictions,
				func() { a.Out.Line(row, "ID", "SINCE", "ENDED", "BY", "REASON") },
				func(r api.Restriction) {
					lifted := "-"
					if !r.Active {
						lifted = screen.Time(r.Lifted)
					}
					a.Out.Line(row, r.ID, screen.Time(r.Created), lifted, r.Actor, r.Reason)
					if r.Warning != "" {
						a.Out.Line("  WARNING: %s", r.Warning)
					}
				})
		},
	}
	cmd.Flags().BoolVar(&all, "all", false, "also list those that have ended")
	return cmd
}

func (a *app) deactivationCommands() []*cobra.Command {
	return []*cobra.Command{
		a.personCommand(&cobra.Command{
			Use: "deactivate --id KIND=VALUE...", Short: "Hide a person from what the fleet serves, without erasing them",
			Long: `Hide a person from the datasets and documents that the fleet serves, until
"expunge reactivate" or their erasure. Nothing is removed. If the identifiers
match several people, it changes nothing and exits 4.`,
			Example: "  expunge deactivate --id email=someone@example.com",
		}, optionalReason, func(ctx context.Context, in api.Restricting) error {
			r, err := client.Call[api.Restriction](ctx, a.Fleet, http.MethodPost, "/v1/deactivations", in)
			if err != nil {
				return err
			}
			return a.deactivation(r, "Deactivation %s hides %s.")
		}),
		a.personCommand(&cobra.Command{
			Use: "reactivate --id KIND=VALUE...", Short: "Undo a deactivation",
			Long: `Undo a deactivation. A person who also has an open request stays hidden. If the
identifiers match several people, it changes nothing and exits 4.`,
			Example: "  expunge reactivate --id email=someone@example.com",
		}, optionalReason, func(ctx context.Context, in api.Restricting) error {
			lifted, err := client.Call[api.Restrictions](ctx, a.Fleet, http.MethodPost, "/v1/reactivations", in)
			if err != nil {
				return err
			}
			return a.deactivation(lifted.Restrictions[0], "Deactivation %s no longer hides %s.")
		}),
		a.personCommand(&cobra.Command{
			Use: "deactivated --id KIND=VALUE...", Short: "Say whether a person is hidden",
			Long: `Say whether a person is hidden, by a deactivation or by an open request. It
exits 0 if they are, 3 if they are not, and 2 if the identifiers match several
people.`,
			Example: "  expunge deactivated --id email=someone@example.com",
		}, noReason, a.deactivated),
		a.restrictionListCommand("deactivations", "deactivations"),
	}
}

func (a *app) deactivated(ctx context.Context, in api.Restricting) error {
	answer, err := client.Call[api.Hiding](ctx, a.Fleet, http.MethodPost, "/v1/deactivated", api.Naming{Identifiers: in.Identifiers})
	if err != nil {
		return err
	}
	return cmp.Or(a.Result(answer, func() {
		if answer.Deactivated {
			a.Out.Line("The person is hidden.")
		} else {
			a.Out.Line("Nobody with these identifiers is hidden.")
		}
	}), command.ExitIf(!answer.Deactivated, command.ExitNoMatch))
}

func (a *app) deactivation(r api.Restriction, format string) error {
	err := a.Result(r, func() {
		if len(r.Candidates) == 0 {
			a.Out.Line(format, r.ID, screen.Count(r.Entities, "entity"))
			return
		}
		a.Out.Line("Nothing was changed.")
		a.Out.Obstacles(api.Request{Note: "the identifiers match several people: name one by an identifier of their own", Candidates: r.Candidates})
	})
	return cmp.Or(err, command.ExitIf(len(r.Candidates) > 0, command.ExitAttention))
}
