package receipt

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
	"time"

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

// Keys is the key that signs, and the public halves of those that it replaced.
type Keys struct {
	Seed    []byte    `json:"seed"`
	Retired []Retired `json:"retired"` // newest first
}

// Retired is a key that signs no more, and still checks the receipts of its time.
type Retired struct {
	Public ed25519.PublicKey `json:"public"`
	At     time.Time         `json:"at"`
}

// Signing returns the key that signs.
func (k Keys) Signing() ed25519.PrivateKey { return ed25519.NewKeyFromSeed(k.Seed) }

// Public returns its public half.
func (k Keys) Public() ed25519.PublicKey { return k.Signing().Public().(ed25519.PublicKey) }

// LoadKeys returns the fleet's keys, and makes the first on first use. It fails
// rather than replace one that is lost, since the public half is in
// other people's hands.
func LoadKeys(ctx context.Context, keys *keyring.Keyring, j journal.Journal) (k Keys, _ error) {
	sealed, err := j.SigningKey(ctx)
	if errors.Is(err, blob.ErrNotFound) {
		sealed, err = createKey(ctx, keys, j)
	}
	if err == nil {
		if k, err = unsealKeys(ctx, keys, sealed); err != nil {
			err = fmt.Errorf("%w; put the newest copy of storage.keys back, or else remove %s and run `expunge realign`, which gives the fleet a new key", err, j.Store.URL(journal.SigningKeyKey))
		}
	}
	if err != nil {
		return k, fmt.Errorf("load the key that signs receipts: %w", err)
	}
	return k, nil
}

// unsealKeys reads the bare seed of a fleet's first key, or the JSON that a rotation leaves.
func unsealKeys(ctx context.Context, keys *keyring.Keyring, sealed []byte) (k Keys, _ error) {
	plain, err := keys.Unseal(ctx, keyName, sealed)
	if err != nil || len(plain) == ed25519.SeedSize {
		return Keys{Seed: plain}, err
	} else if json.Unmarshal(plain, &k) != nil || len(k.Seed) != ed25519.SeedSize {
		return k, errors.New("it is unreadable")
	}
	return k, nil
}

// Rotate has a new key sign from now on. The retired ones are sealed with it, so
// that someone who can only write to the journal cannot add a key of their own.
func Rotate(ctx context.Context, keys *keyring.Keyring, j journal.Journal, now time.Time) (k Keys, err error) {
	if _, err = LoadKeys(ctx, keys, j); err != nil {
		return k, err
	}
	seed := newSeed()
	err = j.ReplaceSigningKey(ctx, func(sealed []byte) ([]byte, error) {
		old, err := unsealKeys(ctx, keys, sealed)
		if err != nil {
			return nil, err
		} else if k = old; bytes.Equal(old.Seed, seed) { // this very write has landed
			return sealed, nil
		}
		k = Keys{seed, append([]Retired{{old.Public(), ToSecond(now)}}, old.Retired...)}
		plain, _ := json.Marshal(k) // it has only bytes and times
		return keys.Seal(ctx, keyName, plain)
	})
	return k, err
}

func newSeed() []byte {
	seed := make([]byte, ed25519.SeedSize)
	rand.Read(seed)
	return seed
}

// createKey returns the sealed key that stands, which may be another replica's.
func createKey(ctx context.Context, keys *keyring.Keyring, j journal.Journal) ([]byte, error) {
	if err := keys.Create(ctx, keyName); err != nil {
		return nil, err
	}
	sealed, err := keys.Seal(ctx, keyName, newSeed())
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

// ParseKeys reads a file that holds what EncodeKey returned, once or several times.
func ParseKeys(file []byte) (keys []ed25519.PublicKey, _ error) {
	var lines strings.Builder
	for line := range strings.Lines(strings.ReplaceAll(string(toUTF8(file)), "\r", "\n")) {
		if line = strings.TrimSpace(line); line != "" {
			lines.WriteString(line + "\n")
		}
	}
	for block, rest := pem.Decode([]byte(lines.String())); block != nil; block, rest = pem.Decode(rest) {
		parsed, _ := x509.ParsePKIXPublicKey(block.Bytes) // what fails to parse is no Ed25519 key either
		key, ok := parsed.(ed25519.PublicKey)
		if block.Type != pemType || !ok {
			return nil, errors.New("it holds a PEM block that is no Ed25519 public key")
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, errors.New("it holds no PEM public key")
	}
	return keys, nil
}
