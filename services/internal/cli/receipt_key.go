package cli

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/client"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

func (a *app) receiptKeyCommand() *cobra.Command {
	var id string
	cmd := &cobra.Command{
		Use:   "key",
		Short: "Print the public keys that check this fleet's receipts, as PEM",
		Long: `Print the public keys that check this fleet's receipts, as PEM: first the
current key, then each retired one. The whole output can check any receipt that
the fleet has signed.`,
		Example: "  expunge receipt key > fleet.pem",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			key, err := client.Call[api.ReceiptKey](cmd.Context(), a.Fleet, http.MethodGet, "/v1/receipt-key", nil)
			if err != nil {
				return err
			}
			keys := append([]api.ReceiptKey{key}, key.Earlier...)
			if id != "" {
				if keys = slices.DeleteFunc(keys, func(k api.ReceiptKey) bool { return !strings.EqualFold(k.KeyID, id) }); len(keys) == 0 {
					return command.Fail(command.ExitNoMatch, errors.New("this fleet has never had a key with that id"))
				}
				key, key.Earlier = keys[0], nil
			}
			text, err := pemOf(keys)
			if err != nil {
				return fmt.Errorf("the fleet's answer is no key: %w", err)
			}
			return a.Result(key, func() { fmt.Fprint(a.Out, text) })
		},
	}
	cmd.Flags().Var(command.Text(&id), "key-id", "print only the key with this `ID`, which is a receipt's key_id")
	cmd.AddCommand(a.rotateReceiptKeyCommand())
	return cmd
}

// pemOf encodes each key anew, so that nothing else of the fleet's answer reaches a terminal.
func pemOf(keys []api.ReceiptKey) (string, error) {
	var all strings.Builder
	for _, key := range keys {
		public, err := receipt.ParseKeys([]byte(key.PublicKey))
		if err != nil {
			return "", err
		}
		text, err := receipt.EncodeKey(public[0])
		if err != nil {
			return "", err
		}
		all.WriteString(text)
	}
	return all.String(), nil
}

func (a *app) rotateReceiptKeyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "rotate",
		Short: "Sign receipts with a new key from now on",
		Long: `Make a new key, which signs receipts from now on. Existing receipts stay as they
are, and the retired key still checks them. Upgrade every replica of the
verifier first.`,
		Example: "  expunge receipt key rotate && expunge receipt key > fleet.pem",
		PreRunE: a.Connect,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return command.Post(cmd.Context(), &a.App, "/v1/receipt-key/rotate", nil, func(key api.ReceiptKey) {
				a.Out.Line("Key %s signs receipts from now on.", key.KeyID)
				a.Out.Line("Give your auditors the new output of `expunge receipt key`, which checks the earlier receipts too.")
			})
		},
	}
}
