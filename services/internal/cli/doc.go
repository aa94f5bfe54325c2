package cli

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const exampleDocument = "7d1f3c52-9a4e-4b86-8c0d-5e2b6a9f1c34"

func (a *app) docCommands() []*cobra.Command {
	return []*cobra.Command{group("doc", "Store, read and delete people's documents",
		"  expunge doc put --id email=someone@example.com claim.pdf\n  expunge doc list --id email=someone@example.com",
		a.docPutCommand(), a.docGetCommand(), a.docListCommand(), a.docDeleteCommand(), a.docRestoreCommand())}
}

func (a *app) docPutCommand() *cobra.Command {
	var in vaultapi.NewDocument
	cmd := &cobra.Command{
		Use: "put --id KIND=VALUE... FILE", Short: "Store a person's document, encrypted",
		Long: `Store a person's document, encrypted under a key of its own. It is erased with
the person, whichever identifier the request names. A FILE of - is standard input.`,
		Example: "  expunge doc put --id email=someone@example.com claim.pdf",
		Args:    takes("FILE"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			content := a.stdin
			if args[0] != "-" {
				f, size, err := openInput(args[0])
				if err != nil {
					return err
				}
				defer f.Close()
				content, in.Size, in.Name = f, size, cmp.Or(in.Name, filepath.Base(args[0]))
			}
			sent := &upload{progress: a.Progress("storing"), total: in.Size}
			d, err := a.fleet.PutDocument(cmd.Context(), in, io.TeeReader(content, sent))
			if sent.progress.Stop(); err != nil {
				return err
			}
			return a.result(d, func() { a.Out.Line("Stored document %s, %s.", d.ID, screen.Count(int(d.Size), "byte")) })
		},
	}
	addIDFlag(cmd, &in.Identifiers)
	cobra.CheckErr(cmd.MarkFlagRequired("id"))
	cmd.Flags().Var(text(&in.Name), "name", "the document's `NAME` (default the file's)")
	return cmd
}

func (a *app) docGetCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use: "get DOC", Short: "Print a document's content, or save it",
		Long: `Print a document's content as it was stored, with or without --json. It exits 3
if the document is deleted, or its owner is hidden or erased.`,
		Example: "  expunge doc get " + exampleDocument + " --output claim.pdf",
		Args:    takes("DOC"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			content, size, err := a.fleet.OpenDocument(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			defer content.Close()
			if path == "" {
				_, err = io.Copy(a.Out, content)
				return err
			}
			f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
			if err != nil {
				return usagef("%v", err)
			}
			received := &upload{progress: a.Progress("reading"), total: size}
			_, err = io.Copy(f, io.TeeReader(content, received))
			received.progress.Stop()
			if err = errors.Join(err, f.Close()); err != nil {
				return errors.Join(err, os.Remove(path)) // a part must not pass for the whole
			}
			return a.result(map[string]any{"id": args[0], "size": received.done}, func() {
				a.Out.Line("Saved %s in %s.", screen.Count(int(received.done), "byte"), path)
			})
		},
	}
	cmd.Flags().Var(text(&path), "output", "save it as this new `FILE`")
	return cmd
}

func (a *app) docListCommand() *cobra.Command {
	var in vaultapi.DocumentListing
	cmd := &cobra.Command{
		Use: "list [--id KIND=VALUE...]", Short: "List the documents, all or one person's",
		Example: "  expunge doc list --id email=someone@example.com --deleted",
		Args:    takes(), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			const row = "%-36s  %-7s  %-20s  %12v  %s"
			return printList(a, "documents", a.fleet.Documents(cmd.Context(), in),
				func() { a.Out.Line(row, "ID", "STATE", "STORED", "BYTES", "NAME") },
				func(d vaultapi.Document) { a.Out.Line(row, d.ID, d.State, screen.Time(d.Stored), d.Size, d.Name) })
		},
	}
	addIDFlag(cmd, &in.Identifiers)
	cmd.Flags().BoolVar(&in.Deleted, "deleted", false, "also the deleted ones that can be restored")
	return cmd
}

func (a *app) docDeleteCommand() *cobra.Command {
	return &cobra.Command{
		Use: "delete DOC", Short: "Hide a document, and destroy it after the recovery window",
		Long: `Hide a document, and destroy it once policy.recovery_window has passed: at once,
by default. Under a legal hold it is hidden and kept, and the exit code is 4.`,
		Example: "  expunge doc delete " + exampleDocument,
		Args:    takes("DOC"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := a.fleet.DeleteDocument(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			err = a.result(d, func() {
				switch {
				case len(d.Holds) > 0:
					a.Out.Line("Document %s is hidden, and kept while a legal hold applies: %s.", d.ID, strings.Join(d.Holds, ", "))
				case d.Until.IsZero():
					a.Out.Line("Document %s is destroyed.", d.ID)
				default:
					a.Out.Line("Document %s is hidden, and can be restored until %s.", d.ID, screen.Time(d.Until))
				}
			})
			if err == nil && len(d.Holds) > 0 {
				return exit(exitAttention)
			}
			return err
		},
	}
}

func (a *app) docRestoreCommand() *cobra.Command {
	return &cobra.Command{
		Use: "restore DOC", Short: "Undo a document's deletion, within the recovery window",
		Example: "  expunge doc restore " + exampleDocument,
		Args:    takes("DOC"), PreRunE: a.connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := a.fleet.RestoreDocument(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return a.result(d, func() { a.Out.Line("Document %s is restored.", d.ID) })
		},
	}
}
