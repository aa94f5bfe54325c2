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
		Long: `Erase a person from every store. Without --yes it shows the plan and asks.
Without --wait it exits 0 once the request is accepted.

A list has one person a row: CSV or xlsx whose headers are identifier kinds, or
JSON lines. All of it is checked before anything is submitted. The same people,
however they are saved, make no second request.`,
		Example: `  expunge erase --id email=someone@example.com --wait
  expunge erase --id cpf=123.456.789-00 --key ticket-4711 --regulation lgpd --yes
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
			return a.eraseList(cmd.Context(), file, m)
		},
	}
	command.AddIDFlag(cmd, &s.Identifiers)
	file.addFlags(cmd)
	cmd.Flags().Var(command.Text(&s.Regulation), "regulation", "the `NAME` of the law behind the request, such as lgpd")
	cmd.Flags().Var(command.Text(&s.ConfirmTo), "confirm-to", "an e-mail `ADDRESS` at which the person is told of the erasure")
	addActionFlag(cmd, &s.Action)
	m.addFlags(cmd, &s.Key)
	return cmd
}

func (a *app) exciseCommand() *cobra.Command {
	var x api.Excision
	var beforeT int64
	var m manner
	cmd := &cobra.Command{
		Use:   "excise DB (--entity E | --attribute A)",
		Short: "Excise an entity or an attribute from a database and its copies",
		Long: `Excise an entity, with its components and the refs to it, or an attribute's
values on every entity. The excision goes down the same chain as an erasure.
Without --yes it shows the plan and asks.`,
		Example: `  expunge excise br/s0/customers --entity 17592186045418 --attrs customer/name,customer/email
  expunge excise br/s0/customers --attribute device/ip --before 2024-01-01 --yes --wait`,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case (x.Entity == 0) == (x.Attribute == ""):
				return command.Usagef("give either --entity or --attribute")
			case x.Attrs != nil && x.Entity == 0:
				return command.Usagef("--attrs goes with --entity")
			case beforeT != 0 && !x.Before.IsZero():
				return command.Usagef("give --before-t or --before, not both")
			case beforeT != 0:
				x.BeforeT = &beforeT
			}
			x.Database = args[0]
			return a.submit(cmd.Context(), m, x, "/v1/excisions/plans", "/v1/excisions")
		},
	}
	flags := cmd.Flags()
	flags.Var(command.Number(&x.Entity, 1), "entity", "the `ID` of the entity to excise")
	flags.Var(command.Text(&x.Attribute), "attribute", "the `NAME` of the attribute to excise from every entity")
	flags.Var(names(&x.Attrs), "attrs", "with --entity, only the attributes `A,B`")
	flags.Var(command.Number(&beforeT, 1), "before-t", "only datoms with a t below `T`, a t or a transaction id")
	flags.Var(instant(&x.Before), "before", "only datoms transacted before `TIME`, such as 2024-05-01 or \"1 May 2024 12:00\"; UTC unless it has an offset")
	m.addFlags(cmd, &x.Key)
	return cmd
}
