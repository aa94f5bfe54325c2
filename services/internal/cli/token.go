package cli

import (
	"fmt"
	"net/url"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

func (a *app) tokenCommand() *cobra.Command {
	return command.Group("token", "Create, list and revoke API tokens",
		"  expunge token create --name support-desk --role submitter\n  expunge token list",
		a.tokenCreateCommand(), a.tokenListCommand(), a.tokenRevokeCommand())
}

func (a *app) tokenCreateCommand() *cobra.Command {
	var grant access.Grant
	var roles []string
	var lifetime int64
	cmd := &cobra.Command{
		Use:   "create --name NAME --role ROLE...",
		Short: "Create an API token, and print it once",
		Long: `Create an API token, and print nothing else on standard output. The fleet keeps
only its hash, so it cannot be shown again. Its name stays in the audit record
permanently, so name a system or a team, not a person.`,
		Example: "  expunge token create --name support-desk --role submitter\n  expunge token create --name crm --role reader --pii --expires 90d",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if grant.Name == "" || len(roles) == 0 {
				return command.Usagef("a token needs --name and at least one --role")
			}
			for _, role := range roles {
				grant.Roles = append(grant.Roles, access.Role(role))
			}
			if lifetime > 0 {
				grant.ExpiresIn = &lifetime
			}
			if err := grant.Check(); err != nil {
				return command.Usagef("%v", err)
			}
			created, err := a.Fleet.CreateToken(cmd.Context(), grant)
			if err != nil {
				return err
			}
			return a.Result(created, func() {
				a.Err.Line("Created token %s: %s. It is shown only this once.", created.ID, created.Summary())
				a.Out.Line("%s", created.Secret)
			})
		},
	}
	cmd.Flags().Var(command.Text(&grant.Name), "name", "the `NAME` of the system or team that will use it")
	cmd.Flags().Var(names(&roles), "role", "a `ROLE`, one of "+roleList(access.Roles(), ", ")+"; repeat it for more")
	cmd.Flags().BoolVar(&grant.PII, "pii", false, "give it clearance to read personal data")
	cmd.Flags().Var(seconds(&lifetime, "12h or 90d"), "expires", "let the token expire after a `DURATION` such as 12h or 90d (default never)")
	return cmd
}

func (a *app) tokenListCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Short:   "List API tokens, oldest first",
		Example: "  expunge token list --json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			tokens := client.Pages(cmd.Context(), a.Fleet, "/v1/tokens", url.Values{}, func(p api.TokenPage) ([]access.Token, string) { return p.Tokens, p.Next })
			const row = "%-36s  %-20s  %-7s  %-20s  %-9s  %s"
			heading := func() { a.Out.Line(row, "ID", "NAME", "STATE", "EXPIRES", "CLEARANCE", "ROLES") }
			return command.PrintList(&a.App, "tokens", tokens, heading, func(token access.Token) {
				expires, clearance := "never", config.General
				if !token.Expires.IsZero() {
					expires = screen.Time(token.Expires)
				}
				if token.PII {
					clearance = config.PII
				}
				a.Out.Line(row, token.ID, token.Name, token.State, expires, clearance, roleList(token.Roles, ","))
			})
		},
	}
}

func (a *app) tokenRevokeCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "revoke ID",
		Short:   "Revoke an API token, at once and permanently",
		Long:    "Revoke an API token, at once and permanently. ID is as in `expunge token list`.",
		Example: "  expunge token revoke 019a4c1e-7b52-7d10-9c3e-5f0c1f6e8a3b",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			// Given a whole token, send only its id: proxies log paths.
			id, _, _ := strings.Cut(strings.TrimPrefix(args[0], access.TokenPrefix), "_")
			if id == "" {
				return command.Usagef("ID is a token's id, as in `expunge token list`")
			}
			return command.Post(cmd.Context(), &a.App, "/v1/tokens/"+client.Escape(id)+"/revoke", nil, func(token access.Token) {
				a.Out.Line("Token %s (%s) is revoked.", token.ID, token.Name)
			})
		},
	}
}

func roleList(roles []access.Role, separator string) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(roles), "[]"), " ", separator)
}
