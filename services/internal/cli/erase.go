package cli

import (
	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
)

func (a *app) eraseCommand() *cobra.Command {
	var s api.Submission
	var m manner
	var file listFile
	cmd := &cobra.Command{
		Use:   "erase (--id KIND=VALUE... | --file FILE)",
		Short: "Erase a person, or a list of people, from every store",
		Long: `Erase a person from every store. Without --yes, it shows the plan and asks
first. Without --wait, it exits 0 as soon as the request is accepted.

With --file, it erases a list of people. The list has one person in each row, as
CSV or xlsx whose headers are kinds of identifier, or as JSON lines. The whole
list is checked before anything is submitted. Submitting the same people again
makes no second request, even from a file in another format.`,
		Example: `  expunge erase --id email=someone@example.com --wait
  expunge erase --id cpf=123.456.789-00 --key ticket-4711 --regulation lgpd --yes
  expunge erase --id customer-id=7 --asked "3 May 2024" --identity-check call-back
  expunge erase --file people.csv --yes --wait
  expunge erase --file export.xlsx --column "email=Contact address" --dry-run`,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			switch {
			case (file.path == "") == (s.Identifiers == nil):
				return command.Usagef("name either one person with --id KIND=VALUE, or a list with --file")
			case file.path == "" && file.tuned():
				return command.Usagef("--column, --sheet, --list-key and --dry-run go with --file; for one person, there is `expunge plan`")
			case file.path == "":
				return a.submit(cmd.Context(), m, s, "/v1/plans", "/v1/requests")
			case s.Key != "":
				return command.Usagef("--key names one request; name a list with --list-key")
			case s.ConfirmTo != "":
				return command.Usagef("--confirm-to is one person's address, and cannot go with a list")
			case file.path == "-" && !m.yes && !file.dryRun:
				return command.Usagef("--file - needs --yes, since standard input cannot also answer the question")
			}
			file.Regulation, file.Action = s.Regulation, s.Action
			file.Asked, file.IdentityCheck, file.Language = s.Asked, s.IdentityCheck, s.Language
			return a.eraseList(cmd.Context(), file, m)
		},
	}
	command.AddIDFlag(cmd, &s.Identifiers)
	file.addFlags(cmd)
	addLegalFlags(cmd, &s)
	cmd.Flags().Var(command.Text(&s.ConfirmTo), "confirm-to", "the e-mail `ADDRESS` to which the outcome is sent")
	addLanguageFlag(cmd, &s.Language)
	addActionFlag(cmd, &s.Action)
	m.addFlags(cmd, &s.Key)
	return cmd
}
