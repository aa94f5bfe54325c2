package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/format/textfile"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

func (a *app) receiptCommand() *cobra.Command {
	var searched, plain bool
	var language string
	cmd := &cobra.Command{
		Use:   "receipt REQUEST",
		Short: "Print a request's signed receipt, or check one offline",
		Long: `Print the receipt of an erased request: what was removed from each store, and
what remains. With --json, it prints the signed receipt, which anyone can check
offline.

If there is no receipt, it exits 3 when the request is unknown or found nobody,
4 when the request is waiting for someone's decision, and 1 otherwise.

A request that found nobody has no receipt. For such a request, --searched
searches again, and prints a signed statement of the places that were searched.

With --plain, it prints what the person is told. That also works for a request
that found nobody, was rejected or was extended.`,
		Example: "  expunge receipt ticket-4711\n  expunge receipt ticket-4711 --json > receipt.json\n  expunge receipt ticket-4711 --plain --language pt\n  expunge receipt ticket-4712 --searched",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			path, format := "/receipt", receipt.Format
			switch {
			case plain:
				return a.plainReceipt(cmd.Context(), args[0], language)
			case language != "":
				return command.Usagef("--language goes with --plain")
			case searched:
				path, format = "/searched", receipt.SearchFormat
			}
			signed, err := client.Call[json.RawMessage](cmd.Context(), a.Fleet, http.MethodGet, client.RequestPath(args[0])+path, nil)
			if client.Status(err) == http.StatusConflict {
				return a.noReceipt(cmd.Context(), args[0], err)
			} else if err != nil {
				return err
			}
			var r receipt.Receipt
			if !a.JSON && (json.Unmarshal(signed, &r) != nil || r.Format != format) {
				return errors.New("this release cannot show the receipt's format; use --json, or upgrade expunge")
			}
			return a.Result(signed, func() { a.Out.Receipt(r) })
		},
	}
	cmd.Flags().BoolVar(&searched, "searched", false, "for a request that found nobody, print a signed statement of the places that were searched")
	cmd.Flags().BoolVar(&plain, "plain", false, "print the version for the person, in plain words")
	addLanguageFlag(cmd, &language)
	cmd.AddCommand(a.receiptKeyCommand(), a.receiptVerifyCommand())
	return cmd
}

func (a *app) plainReceipt(ctx context.Context, request, language string) error {
	text, err := client.Call[letter.Letter](ctx, a.Fleet, http.MethodGet, client.RequestPath(request)+"/answer?language="+url.QueryEscape(language), nil)
	if client.Status(err) == http.StatusConflict {
		return a.noReceipt(ctx, request, err)
	} else if err != nil {
		return err
	}
	return a.Result(text, func() { a.Out.Letter(text) })
}

// noReceipt gives the fleet's refusal the exit code of the request's state.
func (a *app) noReceipt(ctx context.Context, request string, refusal error) error {
	r, err := a.Fleet.Request(ctx, request)
	if err != nil {
		return err
	}
	if r.Note != "" {
		refusal = fmt.Errorf("%w; %s", refusal, r.Note)
	}
	return command.Fail(max(waitCode(r), command.ExitFailed), refusal)
}

// receiptVerdict is what `receipt verify --json` prints.
type receiptVerdict struct {
	Valid    bool         `json:"valid"`
	Request  string       `json:"request,omitempty"`
	Kind     receipt.Kind `json:"kind,omitempty"`
	Verified time.Time    `json:"verified,omitzero"`
	KeyID    string       `json:"key_id,omitempty"`
	Error    string       `json:"error,omitempty"`
}

func (a *app) receiptVerifyCommand() *cobra.Command {
	var keyFile string
	cmd := &cobra.Command{
		Use:   "verify FILE --public-key PEM",
		Short: "Check a receipt's signature offline",
		Long: `Check a receipt's signature. It needs no fleet. It exits 1 if anything in the
receipt was altered or added, or if another key signed it. Layout, line ends and
text encoding make no difference.`,
		Example: "  expunge receipt verify receipt.json --public-key fleet.pem",
		RunE:    func(_ *cobra.Command, args []string) error { return a.verifyReceipt(args[0], keyFile) },
	}
	cmd.Flags().Var(command.Text(&keyFile), "public-key", "the `PEM` file that holds the fleet's public keys")
	return cmd
}

func (a *app) verifyReceipt(file, keyFile string) error {
	if keyFile == "" {
		return command.Usagef("--public-key is missing; `expunge receipt key` prints what its file must hold")
	}
	pem, err := textfile.Read(keyFile, receipt.MaxBytes)
	if err != nil {
		return command.Usagef("cannot read the file that --public-key names: %v", err)
	}
	keys, err := receipt.ParseKeys(pem)
	if err != nil {
		return command.Usagef("cannot use the file that --public-key names: %v; `expunge receipt key` prints the key", err)
	}
	// The error leaves out the path, since a receipt is often filed under the person's name.
	data, err := textfile.Read(file, receipt.MaxBytes)
	if err != nil {
		return command.Usagef("cannot read the receipt: %v", err)
	}
	r, fault := receipt.Verify(data, keys...)
	if fault != nil {
		if err := a.Result(receiptVerdict{Error: fault.Error()}, func() {}); err != nil {
			return err
		}
		return fmt.Errorf("the receipt is NOT VALID: %w", fault)
	}
	return a.Result(receiptVerdict{Valid: true, Request: r.Request, Kind: r.Kind, Verified: r.Verified, KeyID: r.KeyID}, func() {
		if r.Kind == receipt.Search {
			a.Out.Line("Valid: key %s signed that request %s found nothing to remove at %s.", r.KeyID, r.Request, screen.Time(r.Searched))
			return
		}
		a.Out.Line("Valid: key %s signed that request %s was verified gone at %s.", r.KeyID, r.Request, screen.Time(r.Verified))
	})
}
