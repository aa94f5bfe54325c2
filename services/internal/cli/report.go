package cli

import (
	"encoding/csv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
)

func (a *app) reportCommand() *cobra.Command {
	var filter api.Filter
	var asCSV bool
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Count people's requests by regulation and outcome, with how many were on time",
		Long: `Count the requests that people made in a period, by regulation and outcome. It
also says how many were answered on time, and how long that took. A request is
counted on the day on which the person asked. The period includes its first and
last days.`,
		Example: "  expunge report --from 2024-05-01 --to 2024-05-31\n  expunge report --from 2024-01-01 --to 2024-12-31 --csv > 2024.csv",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if asCSV && a.JSON {
				return command.Usagef("give --csv or --json, not both")
			}
			report, err := command.Follow[api.Statistics](cmd.Context(), &a.App, "counting", "/v1/report", filter)
			if err != nil {
				return err
			} else if asCSV { // its cells are numbers and names from the configuration, so none is a formula
				return csv.NewWriter(a.Out).WriteAll(report.Table())
			}
			return a.Result(report, func() { a.Out.Figures(report) })
		},
	}
	addFilterFlags(cmd, &filter)
	cmd.Flags().BoolVar(&asCSV, "csv", false, "print CSV, for a spreadsheet")
	return cmd
}

func addFilterFlags(cmd *cobra.Command, f *api.Filter) {
	cmd.Flags().Var(dayOrTime(&f.From), "from", "only the requests made on or after `DATE`, such as 2024-05-01; UTC unless it has a time with an offset")
	cmd.Flags().Var(dayOrTime(&f.To), "to", "only the requests made on or before `DATE`")
	cmd.Flags().Var(command.Text(&f.Regulation), "regulation", "only the requests under the regulation `NAME`; none means those that have no regulation")
}

// dayOrTime keeps a day apart from its midnight, since a period includes all of its last day.
func dayOrTime(target *string) pflag.Value {
	return &command.Value{Parse: func(s string) error {
		t, err := parseTime(s)
		if *target = t.Format(time.DateOnly); strings.Contains(s, ":") {
			*target = t.Format(time.RFC3339Nano)
		}
		return err
	}}
}
