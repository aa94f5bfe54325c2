// Package vaultcli is the command `expunge doc`.
package vaultcli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"mime/multipart"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const exampleDocument = "7d1f3c52-9a4e-4b86-8c0d-5e2b6a9f1c34"

// Command returns `doc`, with its subcommands.
func Command(a *command.App) *cobra.Command {
	return command.Group("doc", "Store, read and delete people's documents",
		"  expunge doc put --id email=someone@example.com claim.pdf\n  expunge doc list --id email=someone@example.com",
		putCommand(a), getCommand(a), listCommand(a), deleteCommand(a), restoreCommand(a))
}

func putCommand(a *command.App) *cobra.Command {
	var in vaultapi.NewDocument
	cmd := &cobra.Command{
		Use: "put --id KIND=VALUE... FILE", Short: "Store a person's document, encrypted",
		Long: `Store a person's document, encrypted under a key of its own. It is erased with
the person, whichever identifier the request names. A FILE of - is standard input.`,
		Example: "  expunge doc put --id email=someone@example.com claim.pdf",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			content := a.Stdin
			if args[0] != "-" {
				f, size, err := command.OpenInput(args[0])
				if err != nil {
					return err
				}
				defer f.Close()
				content, in.Size, in.Name = f, size, cmp.Or(in.Name, filepath.Base(args[0]))
			}
			sent := &command.Meter{Progress: a.Progress("storing"), Total: in.Size}
			d, err := Put(cmd.Context(), a.Fleet, in, io.TeeReader(content, sent))
			if sent.Progress.Stop(); err != nil {
				return err
			}
			return a.Result(d, func() { a.Out.Line("Stored document %s, %s.", d.ID, screen.Count(int(d.Size), "byte")) })
		},
	}
	command.AddIDFlag(cmd, &in.Identifiers)
	cobra.CheckErr(cmd.MarkFlagRequired("id"))
	cmd.Flags().Var(command.Text(&in.Name), "name", "the document's `NAME` (default the file's name)")
	return cmd
}

func getCommand(a *command.App) *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use: "get DOC", Short: "Print a document's content, or save it",
		Long: `Print a document's content as it was stored, with or without --json. It exits 3
if the document is deleted, or its owner is hidden or erased.`,
		Example: "  expunge doc get " + exampleDocument + " --output claim.pdf",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			content, size, err := a.Fleet.Open(cmd.Context(), documentPath(args[0]))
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
				return command.Usagef("%v", err)
			}
			received := &command.Meter{Progress: a.Progress("reading"), Total: size}
			_, err = io.Copy(f, io.TeeReader(content, received))
			received.Progress.Stop()
			if err = errors.Join(err, f.Close()); err != nil {
				return errors.Join(err, os.Remove(path)) // a part must not pass for the whole
			}
			return a.Result(map[string]any{"id": args[0], "size": received.Done}, func() {
				a.Out.Line("Saved %s in %s.", screen.Count(int(received.Done), "byte"), path)
			})
		},
	}
	cmd.Flags().Var(command.Text(&path), "output", "save it as this new `FILE`")
	return cmd
}

func listCommand(a *command.App) *cobra.Command {
	var in vaultapi.DocumentListing
	cmd := &cobra.Command{
		Use: "list [--id KIND=VALUE...]", Short: "List the documents, all or one person's",
		Example: "  expunge doc list --id email=someone@example.com --deleted",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			const row = "%-36s  %-7s  %-20s  %12v  %s"
			return command.PrintList(a, "documents", documents(cmd.Context(), a.Fleet, in),
				func() { a.Out.Line(row, "ID", "STATE", "STORED", "BYTES", "NAME") },
				func(d vaultapi.Document) { a.Out.Line(row, d.ID, d.State, screen.Time(d.Stored), d.Size, d.Name) })
		},
	}
	command.AddIDFlag(cmd, &in.Identifiers)
	cmd.Flags().BoolVar(&in.Deleted, "deleted", false, "also list the deleted documents that can still be restored")
	return cmd
}

func deleteCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use: "delete DOC", Short: "Hide a document, and destroy it after the recovery window",
		Long: `Hide a document, and destroy it once policy.recovery_window has passed, which by
default is at once. If its owner is under a legal hold, the document is hidden
but kept, and the command exits 4.

A document whose record is lost or damaged is destroyed at once, unless a hold
may apply to it.`,
		Example: "  expunge doc delete " + exampleDocument,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			d, err := client.Call[vaultapi.Document](cmd.Context(), a.Fleet, http.MethodDelete, documentPath(args[0]), nil)
			if err != nil {
				return err
			}
			err = a.Result(d, func() {
				switch {
				case len(d.Holds) > 0:
					a.Out.Line("Document %s is hidden, and kept while a legal hold applies: %s.", d.ID, strings.Join(d.Holds, ", "))
				case d.Until.IsZero():
					a.Out.Line("Document %s is destroyed.", d.ID)
				default:
					a.Out.Line("Document %s is hidden, and can be restored until %s.", d.ID, screen.Time(d.Until))
				}
			})
			return cmp.Or(err, command.ExitIf(len(d.Holds) > 0, command.ExitAttention))
		},
	}
}

func restoreCommand(a *command.App) *cobra.Command {
	return &cobra.Command{
		Use: "restore DOC", Short: "Undo a document's deletion, within the recovery window",
		Example: "  expunge doc restore " + exampleDocument,
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			return command.Post(cmd.Context(), a, documentPath(args[0])+"/restore", nil, func(d vaultapi.Document) {
				a.Out.Line("Document %s is restored.", d.ID)
			})
		},
	}
}

func documentPath(id string) string { return "/v1/documents/" + client.Escape(id) }

// Put streams a document to the vault.
func Put(ctx context.Context, c *client.Client, in vaultapi.NewDocument, content io.Reader) (vaultapi.Document, error) {
	return client.SendForm[vaultapi.Document](ctx, c, "/v1/documents", func(form *multipart.Writer) error { return writeDocument(form, in, content) })
}

func writeDocument(form *multipart.Writer, in vaultapi.NewDocument, content io.Reader) error {
	part, err := form.CreateFormField("document")
	if err == nil {
		err = json.NewEncoder(part).Encode(in)
	}
	if err == nil {
		part, err = form.CreateFormField("content")
	}
	if err == nil {
		_, err = io.Copy(part, content)
	}
	if err != nil {
		return err
	}
	return form.Close()
}

// documents yields the documents that a listing selects. Identifiers travel in the body.
func documents(ctx context.Context, c *client.Client, in vaultapi.DocumentListing) iter.Seq2[vaultapi.Document, error] {
	return client.Paged(in.Cursor, func(cursor string) ([]vaultapi.Document, string, error) {
		in.Cursor = cursor
		page, err := client.Call[vaultapi.DocumentPage](ctx, c, http.MethodPost, "/v1/documents/search", in)
		return page.Documents, page.Next, err
	})
}
