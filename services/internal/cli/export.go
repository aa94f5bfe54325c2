package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func (a *app) exportCommand() *cobra.Command {
	var s api.Submission
	var request, out string
	cmd := &cobra.Command{
		Use:   "export (--id KIND=VALUE... | --request REQUEST) --out FILE",
		Short: "Give a person everything that is held on them, as a zip file",
		Long: `Give a person everything that is held on them, as a zip file with a readable
page, JSON for each store, and their documents. It finds the person as an
erasure would, and changes nothing. The caller needs pii clearance.

It waits until the archive is ready. It exits 3 if nothing was found, and 4 if
it is unclear who is meant. In that case, decide with "expunge pick", and then
fetch the archive with --request.`,
		Example: `  expunge export --id email=someone@example.com --out someone.zip
  expunge export --id cpf=123.456.789-00 --key ticket-4712 --regulation lgpd --out 4712.zip
  expunge export --request ticket-4712 --out 4712.zip`,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if (request == "") == (s.Identifiers == nil) {
				return command.Usagef("name either a person with --id KIND=VALUE, or an earlier export with --request")
			}
			for _, flag := range []string{"key", "regulation", "asked", "identity-check"} {
				if request != "" && cmd.Flags().Changed(flag) {
					return command.Usagef("--%s goes with --id", flag)
				}
			}
			return a.export(cmd.Context(), s, request, out)
		},
	}
	command.AddIDFlag(cmd, &s.Identifiers)
	flags := cmd.Flags()
	flags.Var(command.Text(&request), "request", "fetch the archive of an earlier export, given the id or the key of its `REQUEST`")
	flags.Var(command.Text(&out), "out", "save the archive as this new `FILE`")
	cobra.CheckErr(cmd.MarkFlagRequired("out"))
	addKeyFlag(cmd, &s.Key)
	addLegalFlags(cmd, &s)
	flags.BoolP("yes", "y", false, "has no effect, since an export never asks")
	flags.Bool("wait", false, "has no effect, since an export always waits")
	return cmd
}

// export saves the archive under another name first, so that a part never passes for the whole.
func (a *app) export(ctx context.Context, s api.Submission, request, out string) error {
	if _, err := os.Lstat(out); !errors.Is(err, fs.ErrNotExist) {
		return command.Usagef("%v", cmp.Or(err, fmt.Errorf("%s exists; name a new file", out)))
	}
	part, err := os.CreateTemp(filepath.Dir(out), ".expunge-*.part")
	if err != nil {
		return command.Usagef("cannot write in %s: %v", filepath.Dir(out), errors.Unwrap(err))
	}
	defer os.Remove(part.Name())
	defer part.Close()

	r, err := a.awaitExport(ctx, s, request)
	if err != nil {
		return err
	}
	code := waitCode(r)
	if code == command.ExitDone {
		if err := a.saveArchive(ctx, r, part); err != nil {
			return err
		} else if err := os.Rename(part.Name(), out); err != nil {
			return err
		}
	}
	return cmp.Or(a.Result(r, func() {
		if a.Out.Outcome(r); code == command.ExitDone {
			a.Out.Line("Saved %s in %s. expunge deletes its own encrypted copy at %s.", screen.Count(r.Export.Records, "record"), out, screen.Time(r.Export.Expires))
		} else if !r.State.Ended() {
			a.Out.Line("Once it can go on, fetch it with: expunge export --request %s --out FILE", r.ID)
		}
	}), command.Exit(code))
}

func (a *app) awaitExport(ctx context.Context, s api.Submission, request string) (r api.Request, err error) {
	if request != "" {
		r, err = a.Fleet.Request(ctx, request)
	} else {
		r, err = a.file(ctx, "/v1/exports", s)
	}
	if err != nil {
		return r, err
	} else if r.Export == nil {
		return r, command.Usagef("request %s is no export", r.ID)
	}
	progress := a.Progress(string(r.State))
	defer progress.Stop()
	if r, err = a.Fleet.Wait(ctx, r, func(r api.Request) { progress.Set(cmp.Or(r.Note, string(ledger.Plan))) }, progress.Set); err != nil {
		err = fmt.Errorf("%w; the request stands, and `expunge export --request %s --out FILE` fetches it", err, r.ID)
	}
	return r, err
}

func (a *app) saveArchive(ctx context.Context, r api.Request, to *os.File) error {
	content, size, err := a.Fleet.Open(ctx, client.RequestPath(r.ID)+"/archive")
	if err != nil {
		return err
	}
	defer content.Close()
	received := &command.Meter{Progress: a.Progress("reading"), Total: size}
	defer received.Progress.Stop()
	if _, err := io.Copy(to, io.TeeReader(content, received)); err != nil {
		return err
	}
	return errors.Join(to.Sync(), to.Close())
}
