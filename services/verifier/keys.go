package verifier

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// sign reads the key each time, so that no replica signs with one that has been retired.
func (s service) sign(ctx context.Context, r receipt.Receipt) (json.RawMessage, error) {
	keys, err := receipt.LoadKeys(ctx, s.Keys, s.Journal)
	if err != nil {
		return nil, err
	}
	return receipt.Sign(r, keys.Signing())
}

func (s service) getReceiptKey(ctx context.Context, _ struct{}) (api.ReceiptKey, error) {
	keys, err := receipt.LoadKeys(ctx, s.Keys, s.Journal)
	if err != nil {
		return api.ReceiptKey{}, err
	}
	return describeKeys(keys)
}

func (s service) rotateReceiptKey(ctx context.Context, _ struct{}) (api.ReceiptKey, error) {
	keys, err := receipt.Rotate(ctx, s.Keys, s.Journal, s.Now())
	if err != nil {
		return api.ReceiptKey{}, err
	}
	detail := fmt.Sprintf("key %s replaces %s", receipt.KeyID(keys.Public()), receipt.KeyID(keys.Retired[0].Public))
	if _, err := api.Note.Call(ctx, s.Bus.Conn, api.AuditEntry{About: "fleet", Action: "receipt-key-rotated", Detail: detail}); err != nil {
		return api.ReceiptKey{}, fmt.Errorf("%s, but that is not in the audit record: %w", detail, err)
	}
	return describeKeys(keys)
}

func describeKeys(keys receipt.Keys) (api.ReceiptKey, error) {
	all, err := describeKey(keys.Public())
	for _, retired := range keys.Retired {
		earlier, failure := describeKey(retired.Public)
		earlier.Retired = retired.At
		all.Earlier, err = append(all.Earlier, earlier), errors.Join(err, failure)
	}
	return all, err
}

func describeKey(public ed25519.PublicKey) (api.ReceiptKey, error) {
	text, err := receipt.EncodeKey(public)
	return api.ReceiptKey{Algorithm: receipt.Algorithm, KeyID: receipt.KeyID(public), PublicKey: text}, err
}
