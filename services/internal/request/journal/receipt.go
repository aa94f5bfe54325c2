package journal

import (
	"context"
	"encoding/json"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// The journal's roots, whose marks are in NATS.
const (
	SigningKeyKey = "receipt-key.json"
	// PulseKey changes as the journal grows, and so stands for the whole of it.
	PulseKey = "ledger/pulse.json"
)

// IsRoot reports whether a key is one of them.
func IsRoot(key string) bool { return key == SigningKeyKey || key == PulseKey }

// Receipt returns a request's receipt as it was signed, or blob.ErrNotFound.
func (j Journal) Receipt(ctx context.Context, request string) (json.RawMessage, error) {
	return stored.Get[json.RawMessage](ctx, j.Store, key(request, "receipt"))
}

// RecordReceipt stores a signed receipt, and returns the one that stands: the
// first, since someone may already hold it.
func (j Journal) RecordReceipt(ctx context.Context, request string, signed json.RawMessage) (json.RawMessage, error) {
	return stored.Create(ctx, j.Store, key(request, "receipt"), signed)
}

// SigningKey returns the sealed key that signs receipts, or blob.ErrNotFound.
func (j Journal) SigningKey(ctx context.Context) ([]byte, error) {
	return stored.Get[rotatedKey](ctx, j.Store, SigningKeyKey)
}

// rotatedKey is that record once it has been replaced. It then seals more than a key, which an earlier release cannot read.
type rotatedKey []byte

func (rotatedKey) StoredFormat() int { return 2 }

// ReplaceSigningKey changes that key by compare-and-set.
func (j Journal) ReplaceSigningKey(ctx context.Context, replace func(sealed []byte) ([]byte, error)) error {
	_, err := stored.Update(ctx, j.Store, SigningKeyKey, func(key *rotatedKey, _ bool) (err error) {
		*key, err = replace(*key)
		return err
	})
	return err
}

// RecordSigningKey stores that key unless there is one, and returns the one that stands.
func (j Journal) RecordSigningKey(ctx context.Context, sealed []byte) ([]byte, error) {
	return stored.Create(ctx, j.Store, SigningKeyKey, sealed)
}
