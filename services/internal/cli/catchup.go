package cli

import (
	"cmp"
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func (a *app) catchUpCommand() *cobra.Command {
	var m manner
	cmd := &cobra.Command{
		Use:   "catch-up",
		Short: "Apply past requests to data that the catalog now covers",
		Long: `Apply past requests to the data that the catalog has begun to cover since. It
shows what each past request would erase under the current catalog, including
those that found nobody, and asks first. Each then gets a follow-up request,
with a receipt of its own.

Data that was written after the original request was planned is left alone. If a
store cannot tell when a record was written, the follow-up request is held for
approval, and --wait exits 4.`,
		Example: "  expunge catch-up\n  expunge catch-up --yes --wait",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			done, err := a.catchUp(cmd.Context(), m)
			if err != nil {
				return err
			}
			return cmp.Or(a.Result(done, func() { a.Out.CaughtUp(done) }), command.Exit(catchUpCode(done, m.wait)))
		},
	}
	cmd.Flags().BoolVarP(&m.yes, "yes", "y", false, "go ahead without showing what would be erased or asking for confirmation")
	addWaitFlag(cmd, &m.wait)
	return cmd
}

func (a *app) catchUp(ctx context.Context, m manner) (api.CaughtUp, error) {
	var ended []api.Request
	for take := m.yes; ; {
		done, err := command.Follow[api.CaughtUp](ctx, &a.App, "searching for past requests", "/v1/catch-up", api.CatchingUp{Take: take})
		if err != nil {
			return done, err
		}
		if !take && len(done.Owed) > 0 {
			a.Err.Owed(done.Owed)
			if take, err = true, a.confirm(ctx, "Remove this for good? It cannot be undone."); err != nil {
				return done, err
			}
			continue
		} else if !m.wait {
			return done, nil
		}
		if err := cmp.Or(a.waitForAll(ctx, done.Requests), a.waitForAll(ctx, done.UnderWay)); err != nil {
			return done, err
		}
		if len(done.UnderWay) == 0 || slices.ContainsFunc(done.UnderWay, stillOpen) {
			done.Requests = append(ended, done.Requests...)
			return done, nil
		}
		ended = append(ended, slices.DeleteFunc(done.Requests, stillOpen)...) // and those that were under way are searched for now
	}
}

func stillOpen(r api.Request) bool { return !r.State.Ended() }

func (a *app) waitForAll(ctx context.Context, requests []api.Request) (err error) {
	progress := a.Progress("erasing")
	defer progress.Stop()
	for i := 0; i < len(requests) && err == nil; i++ {
		progress.At(int64(i), int64(len(requests)))
		requests[i], err = a.Fleet.Wait(ctx, requests[i], func(api.Request) {}, progress.Set)
	}
	return err
}

// catchUpCode is the gravest exit code that a catch-up's requests call for.
func catchUpCode(done api.CaughtUp, waited bool) int {
	code := command.ExitDone
	for _, r := range slices.Concat(done.Requests, done.UnderWay) {
		if its := waitCode(r); waited && r.State != ledger.NotFound && its != command.ExitDone && code != command.ExitFailed {
			code = its
		}
	}
	if len(done.Unchecked) > 0 {
		return command.ExitFailed
	}
	return code
}
