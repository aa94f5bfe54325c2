package cli

import (
	"cmp"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func (a *app) planCommand() *cobra.Command {
	var s api.Submission
	var copies bool
	cmd := &cobra.Command{
		Use:   "plan --id KIND=VALUE...",
		Short: "Show what erasing a person would remove, and change nothing",
		Long: `Show what erasing a person would remove, store by store, and change nothing. It
exits 3 if nothing matches, and 4 if the identifiers match several people.

With --copies, it also reads every database and series, and counts the person's
values that the erasure would leave behind, such as a name inside someone else's
note.`,
		Example: "  expunge plan --id email=someone@example.com\n  expunge plan --id email=someone@example.com --copies",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if s.Identifiers == nil {
				return command.Usagef("name the person with --id KIND=VALUE")
			}
			progress := a.Progress("planning")
			plan, err := a.Fleet.PlanErasure(cmd.Context(), s, progress.Set)
			var found *api.Copies
			if err == nil && copies && plan.Outcome != api.Ambiguous {
				found, err = client.Follow[*api.Copies](cmd.Context(), a.Fleet, "/v1/plans/copies", s, progress.Set)
			}
			progress.Stop()
			if err != nil {
				return err
			}
			err = a.Result(struct {
				api.Plan
				*api.Copies
			}{plan, found}, func() {
				if a.Out.Plan(plan); found != nil {
					a.Out.Copies(*found)
				}
			})
			return cmp.Or(err, command.ExitIf(plan.Outcome == api.NotFound, command.ExitNoMatch), command.ExitIf(plan.Outcome == api.Ambiguous || journal.Rivalry(plan.Stores) != "", command.ExitAttention))
		},
	}
	command.AddIDFlag(cmd, &s.Identifiers)
	addActionFlag(cmd, &s.Action)
	cmd.Flags().BoolVar(&copies, "copies", false, "also count where the person's values appear outside the plan")
	return cmd
}

func addActionFlag(cmd *cobra.Command, target *string) {
	cmd.Flags().Var(command.Text(target), "action", "the `ACTION`, which says which tags are erased (default right-to-be-forgotten)")
}
