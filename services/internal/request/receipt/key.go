package receipt

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Algorithm names the kind of signature.
const Algorithm = "Ed25519"

const (
	keyName = "receipts/signing" // the keyring's key that seals the signing key
	pemType = "PUBLIC KEY"
)

// SigningKey returns the fleet's key, which it makes on first use. It fails
// rather than replace one that is lost, since the public half is in
// other people's hands.
func SigningKey(ctx context.Context, keys *keyring.Keyring, j journal.Journal) (ed25519.PrivateKey, error) {
	sealed, err := j.SigningKey(ctx)
	if errors.Is(err, blob.ErrNotFound) {
		sealed, err = createKey(ctx, keys, j)
	}
	var seed []byte
	if err == nil {
		if seed, err = keys.Unseal(ctx, keyName, sealed); err != nil {
			err = fmt.Errorf("%w; put the newest copy of storage.keys back, or else remove %s and run `expunge realign`, which gives the fleet a new key", err, j.Store.URL(journal.SigningKeyKey))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("load the key that signs receipts: %w", err)
	}
	return ed25519.NewKeyFromSeed(seed), nil
}

// createKey returns the sealed key that stands, which may be another replica's.
func createKey(ctx context.Context, keys *keyring.Keyring, j journal.Journal) ([]byte, error) {
	if err := keys.Create(ctx, keyName); err != nil {
		return nil, err
	}
	seed := make([]byte, ed25519.SeedSize)
	rand.Read(seed)
	sealed, err := keys.Seal(ctx, keyName, seed)
	if err != nil {
		return nil, err
	}
	return j.RecordSigningKey(ctx, sealed)
}

// KeyID names a public key by the first half of the SHA-256 of its 32 bytes.
func KeyID(key ed25519.PublicKey) string {
	sum := sha256.Sum256(key)
	return hex.EncodeToString(sum[:16])
}

// EncodeKey returns a public key as PEM.
func EncodeKey(key ed25519.PublicKey) (string, error) {
	der, err := x509.MarshalPKIXPublicKey(key)
	return string(pem.EncodeToMemory(&pem.Block{Type: pemType, Bytes: der})), err
}

// ParseKey reads a file that holds what EncodeKey returned.
func ParseKey(file []byte) (ed25519.PublicKey, error) {
	var lines strings.Builder
	for line := range strings.Lines(strings.ReplaceAll(string(toUTF8(file)), "\r", "\n")) {
		if line = strings.TrimSpace(line); line != "" {
			lines.WriteString(line + "\n")
		}
	}
	block, rest := pem.Decode([]byte(lines.String()))
	if block == nil || block.Type != pemType {
		return nil, errors.New("it holds no PEM public key")
	}
	if second, _ := pem.Decode(rest); second != nil {
		return nil, errors.New("it holds more than one PEM block")
	}
	parsed, _ := x509.ParsePKIXPublicKey(block.Bytes) // what fails to parse is no Ed25519 key either
	key, ok := parsed.(ed25519.PublicKey)
	if !ok {
		return nil, errors.New("it holds no Ed25519 key")
	}
	return key, nil
}
