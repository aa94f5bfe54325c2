package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/format/textfile"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

func (a *app) receiptCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "receipt REQUEST",
		Short: "Print a request's signed receipt, or check one offline",
		Long: `Print what an erased request removed, store by store, and what remains. With
--json it prints the signed receipt, which anyone can check offline. If there is
no receipt it exits 3 when the request is unknown or found nobody, 4 when it
waits for a person, and otherwise 1.`,
		Example: "  expunge receipt ticket-4711\n  expunge receipt ticket-4711 --json > receipt.json",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, args []string) error {
			signed, err := client.Call[json.RawMessage](cmd.Context(), a.Fleet, http.MethodGet, client.RequestPath(args[0])+"/receipt", nil)
			if client.Status(err) == http.StatusConflict {
				return a.noReceipt(cmd.Context(), args[0], err)
			} else if err != nil {
				return err
			}
			var r receipt.Receipt
			if !a.JSON && (json.Unmarshal(signed, &r) != nil || r.Format != receipt.Format) {
				return errors.New("this release cannot show the receipt's format; use --json, or upgrade expunge")
			}
			return a.Result(signed, func() { a.Out.Receipt(r) })
		},
	}
	cmd.AddCommand(a.receiptKeyCommand(), a.receiptVerifyCommand())
	return cmd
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

func (a *app) receiptKeyCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "key",
		Short:   "Print the public key that checks this fleet's receipts, as PEM",
		Example: "  expunge receipt key > fleet.pem",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			key, err := client.Call[api.ReceiptKey](cmd.Context(), a.Fleet, http.MethodGet, "/v1/receipt-key", nil)
			if err != nil {
				return err
			}
			public, err := receipt.ParseKey([]byte(key.PublicKey))
			if err != nil {
				return fmt.Errorf("the fleet's answer is no key: %w", err)
			}
			text, err := receipt.EncodeKey(public)
			if err != nil {
				return err
			}
			return a.Result(key, func() { fmt.Fprint(a.Out, text) })
		},
	}
}

// receiptVerdict is what `receipt verify --json` prints.
type receiptVerdict struct {
	Valid    bool      `json:"valid"`
	Request  string    `json:"request,omitempty"`
	Verified time.Time `json:"verified,omitzero"`
	KeyID    string    `json:"key_id,omitempty"`
	Error    string    `json:"error,omitempty"`
}

func (a *app) receiptVerifyCommand() *cobra.Command {
	var keyFile string
	cmd := &cobra.Command{
		Use:   "verify FILE --public-key PEM",
		Short: "Check a receipt's signature, with no fleet",
		Long: `Check that a receipt is as the key's owner signed it. It needs no fleet. It
exits 1 if anything was altered or added, or if another key signed it. Layout,
line ends and text encoding make no difference.`,
		Example: "  expunge receipt verify receipt.json --public-key fleet.pem",
		RunE:    func(_ *cobra.Command, args []string) error { return a.verifyReceipt(args[0], keyFile) },
	}
	cmd.Flags().Var(command.Text(&keyFile), "public-key", "the `PEM` file that holds the fleet's public key")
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
	key, err := receipt.ParseKey(pem)
	if err != nil {
		return command.Usagef("cannot use the file that --public-key names: %v; `expunge receipt key` prints the key", err)
	}
	// The error leaves out the path, since a receipt is often filed under the person's name.
	data, err := textfile.Read(file, receipt.MaxBytes)
	if err != nil {
		return command.Usagef("cannot read the receipt: %v", err)
	}
	r, fault := receipt.Verify(data, key)
	if fault != nil {
		if err := a.Result(receiptVerdict{Error: fault.Error()}, func() {}); err != nil {
			return err
		}
		return fmt.Errorf("the receipt is NOT VALID: %w", fault)
	}
	return a.Result(receiptVerdict{Valid: true, Request: r.Request, Verified: r.Verified, KeyID: r.KeyID}, func() {
		a.Out.Line("Valid: key %s signed that request %s was verified gone at %s.", r.KeyID, r.Request, screen.Time(r.Verified))
	})
}
