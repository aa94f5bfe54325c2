package cli

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// manner is how erase and excise go about a request.
type manner struct{ yes, wait bool }

func (m *manner) addFlags(cmd *cobra.Command, key *string) {
	addKeyFlag(cmd, key)
	cmd.Flags().BoolVarP(&m.yes, "yes", "y", false, "go ahead without showing the plan or asking for confirmation")
	addWaitFlag(cmd, &m.wait)
}

func addWaitFlag(cmd *cobra.Command, target *bool) {
	cmd.Flags().BoolVar(target, "wait", false, "wait until the request has ended, is stalled or needs someone's decision")
}

// submit takes one request from its plan to its end, as far as m says.
func (a *app) submit(ctx context.Context, m manner, in any, planPath, path string) error {
	if !m.yes {
		p, err := command.Follow[api.Plan](ctx, &a.App, "planning", planPath, in)
		if err != nil {
			return err
		}
		a.Err.Plan(p)
		question := "Remove this for good? It cannot be undone."
		if p.Outcome != api.Found {
			question = "Submit the request all the same?"
		}
		if err := a.confirm(ctx, question); err != nil {
			return err
		}
		if s, personal := in.(api.Submission); personal {
			s.Shown = p.Whom
			in = s
		}
	}
	r, err := a.file(ctx, path, in)
	if err != nil {
		return err
	}
	if m.wait {
		return a.await(ctx, r)
	}
	return a.Result(r, func() {
		a.Out.Outcome(r)
		a.Out.Line("Follow it with: expunge status %s --wait", r.ID)
	})
}

// file sends a request to a route, and warns if its key was known.
func (a *app) file(ctx context.Context, path string, in any) (api.Request, error) {
	submitted, err := a.Fleet.SubmitTo(ctx, path, in)
	if err == nil && !submitted.Created {
		a.Err.Line("The key is known, so no new request was made. To ask afresh, use another key.")
	}
	return submitted.Request, err
}

// confirm asks a question, and returns a usage error for anything but yes.
func (a *app) confirm(ctx context.Context, question string) error {
	fmt.Fprintf(a.Err, "\n%s [y/N] ", question)
	answers := make(chan string, 1)
	go func() {
		lines := bufio.NewScanner(a.Stdin)
		lines.Scan()
		answers <- strings.ToLower(strings.TrimSpace(lines.Text()))
	}()
	var answer string
	select {
	case answer = <-answers:
	case <-ctx.Done():
	}
	fmt.Fprintln(a.Err)
	if answer != "y" && answer != "yes" {
		return command.Usagef("nothing was submitted; answer yes, or pass --yes")
	}
	return nil
}

// await shows a request's stages as they finish, then its outcome.
func (a *app) await(ctx context.Context, r api.Request) error {
	progress := a.Progress(string(r.State))
	r, err := a.Fleet.Wait(ctx, r, a.Err.Stages(progress), progress.Set)
	progress.Stop()
	if err != nil {
		return fmt.Errorf("%w; the request stands, and `expunge status %s --wait` follows it", err, r.ID)
	}
	return cmp.Or(a.Result(r, func() { a.Out.Outcome(r) }), command.Exit(waitCode(r)))
}

// waitCode is the exit code for a request that is no longer waited for.
func waitCode(r api.Request) int {
	switch {
	case r.State == ledger.Erased || r.State == ledger.Completed, r.State == ledger.Exported && r.Export.Archive != "":
		return command.ExitDone
	case r.State == ledger.NotFound, r.State == ledger.Exported:
		return command.ExitNoMatch
	case r.Attention:
		return command.ExitAttention
	}
	return command.ExitFailed
}
