package cli

import (
	"cmp"
	"errors"
	"net/url"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
)

func (a *app) auditCommand() *cobra.Command {
	return command.Group("audit", "Read and check the record of who did what, when and why", "  expunge audit list ticket-4711\n  expunge audit verify",
		a.auditListCommand(), a.auditVerifyCommand())
}

func (a *app) auditListCommand() *cobra.Command {
	return &cobra.Command{
		Use: "list [REQUEST]", Short: "Print the audit record, or one request's part of it",
		Example: "  expunge audit list ticket-4711", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			path := "/v1/audit"
			if len(args) > 0 {
				path = client.RequestPath(args[0]) + "/audit"
			}
			entries := client.Pages(cmd.Context(), a.Fleet, path, url.Values{}, func(p api.AuditPage) ([]api.AuditEntry, string) { return p.Entries, p.Next })
			const row = "%-20s  %-36s  %-16s  %s"
			return command.PrintList(&a.App, "entries", entries,
				func() { a.Out.Line(row, "WHEN", "ABOUT", "WHO", "WHAT") },
				func(e api.AuditEntry) {
					what := strings.TrimSpace(e.Action + " " + e.Detail)
					if e.ReasonErased {
						what += " (its reason was erased with the person)"
					} else if e.Reason != "" {
						what += ", because: " + e.Reason
					}
					a.Out.Line(row, screen.Time(e.At), e.About, e.Actor, what)
				})
		},
	}
}

func (a *app) auditVerifyCommand() *cobra.Command {
	var links []audit.Link
	cmd := &cobra.Command{
		Use: "verify", Short: "Check that no entry of the audit record was changed or removed",
		Example: "  expunge audit verify", PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			v, err := command.Follow[audit.Verdict](cmd.Context(), &a.App, "checking the audit record", "/v1/audit/verify", map[string]any{"links": links})
			if err != nil {
				return err
			}
			err = a.Result(v, func() {
				if v.Intact {
					a.Out.Line("Intact: %s. The newest link is %d:%s", screen.Count(v.Entries, "entry"), v.Head.Block, v.Head.Hash)
				} else {
					a.Out.Line("NOT INTACT: %s.", v.Fault)
				}
			})
			return cmp.Or(err, command.ExitIf(!v.Intact, command.ExitFailed))
		},
	}
	cmd.Flags().Var(&command.Value{Repeats: true, Parse: func(s string) error {
		number, hash, _ := strings.Cut(s, ":")
		block, err := strconv.ParseInt(number, 10, 64)
		if err != nil || block < 1 || len(hash) != 64 {
			return errors.New("takes BLOCK:HASH, as a receipt or an earlier check gives them")
		}
		links = append(links, audit.Link{Block: block, Hash: strings.ToLower(hash)})
		return nil
	}}, "link", "a `BLOCK:HASH` that you noted earlier and kept elsewhere; the check fails unless the record still has it")
	return cmd
}
