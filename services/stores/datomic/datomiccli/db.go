package datomiccli

import (
	"bufio"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
)

// DB returns `db`. It is handed `db serve`, since a store starts no server.
func DB(a *command.App, serve *cobra.Command) *cobra.Command {
	return command.Group("db", "Load, read and serve the source databases",
		"  expunge db load br/s0/customers schema.edn data.edn\n  expunge db log br/s0/customers",
		dbLoadCommand(a), dbLogCommand(a), serve)
}

func dbLoadCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use:   "load DB FILE...",
		Short: "Load EDN files into a database",
		Long: `Load EDN files into a database, in order. Each top-level vector is one
transaction. If any file has a fault, nothing is loaded.`,
		Example: "  expunge db load br/s0/customers schema.edn data.edn",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			database, sent := args[0], &command.Meter{}
			var files []source.File
			for _, path := range args[1:] {
				f, size, err := command.OpenInput(path)
				if err != nil {
					return err
				}
				defer f.Close()
				sent.Total += size
				files = append(files, source.File{Name: path, Data: io.TeeReader(f, sent)})
			}
			sent.Progress = a.Progress("loading " + database)
			loaded, err := Load(cmd.Context(), a.Fleet, database, files)
			sent.Progress.Stop()
			if err != nil {
				return err
			}
			return a.Result(loaded, func() {
				a.Out.Line("Loaded %s and %s into %s; its newest t is %d.",
					screen.Count(loaded.Transactions, "transaction"), screen.Count(loaded.Datoms, "datom"), database, loaded.BasisT)
			})
		},
	}
}

func dbLogCommand(a *command.App) *cobra.Command {
	var from, to int64
	cmd := &cobra.Command{
		Use:     "log DB",
		Short:   "Print a database's log as JSON lines, one datom a line",
		Example: "  expunge db log br/s0/customers\n  expunge db log br/s0/customers --from 1000 --to 2000",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			if to != 0 && to < from {
				return command.Usagef("--to is below --from")
			}
			progress := a.Progress("reading the log")
			defer progress.Stop()
			out, datoms := bufio.NewWriterSize(a.Out, 64<<10), 0
			err := Log(cmd.Context(), a.Fleet, args[0], from, to, func(line json.RawMessage) error {
				if datoms++; datoms%1000 == 0 {
					progress.Set("read " + screen.Count(datoms, "datom"))
				}
				// Whole lines only, so that progress never lands inside one.
				if out.Available() <= len(line) {
					if err := out.Flush(); err != nil {
						return err
					}
				}
				return screen.JSONLine(out, line)
			})
			return cmp.Or(err, out.Flush())
		},
	}
	cmd.Flags().Var(command.Number(&from, 0), "from", "begin with the transaction whose t is `T`")
	cmd.Flags().Var(command.Number(&to, 1), "to", "stop before the transaction whose t is `T`")
	return cmd
}

// Load streams EDN files to a database, which transacts all of them or none.
func Load(ctx context.Context, c *client.Client, database string, files []source.File) (source.Loaded, error) {
	return client.Upload[source.Loaded](ctx, c, client.DatabasePath(database)+"/transactions", files)
}

// Log calls visit with the JSON of each datom with from <= t < to. A bound of 0 is no bound.
func Log(ctx context.Context, c *client.Client, database string, from, to int64, visit func(json.RawMessage) error) error {
	query := url.Values{}
	for name, t := range map[string]int64{"from": from, "to": to} {
		if t != 0 {
			query.Set(name, strconv.FormatInt(t, 10))
		}
	}
	return c.Lines(ctx, client.DatabasePath(database)+"/log?"+query.Encode(), visit)
}
