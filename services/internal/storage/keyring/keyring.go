// Package keyring keeps keys in a blob store, each wrapped by a master key: one
// long-lived key for hashing identifiers, and named keys that seal data until
// they are destroyed. docs/reference/formats.md describes what is stored.
package keyring

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"hash"
	"strings"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// ErrNoKey means that a named key was never created, or has been destroyed.
var ErrNoKey = errors.New("key is missing or destroyed")

const (
	hashingObject = "hashing.key"
	namedPrefix   = "keys/"
	storedVersion = 1
)

// Keyring is safe for concurrent use, and several processes may share its store.
// It caches no named key, so a key that one destroys is gone for all at once.
type Keyring struct {
	store   blob.Store
	master  Master
	hashing []byte
	macs    sync.Pool // keyed with hashing, which costs more than a hash does
}

// Open loads the hashing key, or creates it in a new keyring. It fails rather
// than replace that key, since every remembered hash would stop matching.
func Open(ctx context.Context, store blob.Store, master Master) (*Keyring, error) {
	k := &Keyring{store: store, master: master}
	// Look for named keys first: if there are any, the hashing key came before them.
	used, err := k.hasNamedKeys(ctx)
	if err == nil && !used {
		err = k.create(ctx, hashingObject)
	}
	if err == nil {
		k.hashing, err = k.load(ctx, hashingObject)
	}
	if errors.Is(err, ErrNoKey) {
		return nil, fmt.Errorf("open keyring: it has been used, but %s is missing", store.URL(hashingObject))
	}
	if err != nil {
		return nil, fmt.Errorf("open keyring: %w", err)
	}
	return k, nil
}

// Exists reports whether a store has a keyring's hashing key.
func Exists(ctx context.Context, store blob.Store) (bool, error) {
	_, _, err := store.Read(ctx, hashingObject)
	if errors.Is(err, blob.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// Hash returns a keyed hash of the parts as 32 hex digits. Different purposes,
// and different ways of splitting the same text, give unrelated hashes.
func (k *Keyring) Hash(purpose string, parts ...string) string {
	message := appendFramed(make([]byte, 0, 128), purpose)
	for _, part := range parts {
		message = appendFramed(message, part)
	}
	mac, reused := k.macs.Get().(hash.Hash)
	if !reused {
		mac = hmac.New(sha256.New, k.hashing)
	}
	defer k.macs.Put(mac)
	mac.Reset()
	mac.Write(message)
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// ShortHash returns a keyed hash of 64 bits, for an index whose hits are compared again. It serves one goroutine.
func ShortHash(secret []byte) func(string) uint64 {
	mac, buffer := hmac.New(sha256.New, secret), make([]byte, 0, 128)
	return func(text string) uint64 {
		mac.Reset()
		mac.Write(append(buffer, text...))
		return binary.BigEndian.Uint64(mac.Sum(buffer))
	}
}

func appendFramed(message []byte, s string) []byte {
	return append(binary.BigEndian.AppendUint64(message, uint64(len(s))), s...)
}

// Name names the key of one of many things of a kind. They are spread over 256
// folders, because destroying a key in a folder reads the names beside it.
func Name(kind, id string) string { return fmt.Sprintf("%s/%.2s/%s", kind, id, id) }

// Create makes the named key unless it exists. A name is a slash-separated
// path, such as [Name] gives. It is stored in the clear.
func (k *Keyring) Create(ctx context.Context, name string) error {
	object, err := objectOf(name)
	if err != nil {
		return err
	}
	return k.create(ctx, object)
}

// Destroy removes every version of the named key, so that nothing sealed under
// it can be read again. A missing key is no error.
func (k *Keyring) Destroy(ctx context.Context, name string) error {
	object, err := objectOf(name)
	if err != nil {
		return err
	}
	// A rotation may add a version between a store's listing and its deletes. Once
	// there is no current one, its compare-and-set can add no other.
	for err == nil {
		if err = k.store.Remove(ctx, object); err == nil {
			if _, _, err = k.store.Read(ctx, object); errors.Is(err, blob.ErrNotFound) {
				return nil
			}
		}
	}
	return fmt.Errorf("destroy key %s: %w", name, err)
}

func objectOf(name string) (string, error) {
	for part := range strings.SplitSeq(name, "/") {
		if part == "" || part == "." || part == ".." {
			return "", fmt.Errorf("key name %q is not a plain relative path", name)
		}
	}
	return namedPrefix + name + ".key", nil
}

func (k *Keyring) hasNamedKeys(ctx context.Context) (bool, error) {
	for info, err := range k.store.List(ctx, namedPrefix) {
		if err != nil {
			return false, err
		}
		if strings.HasSuffix(info.Key, ".key") {
			return true, nil
		}
	}
	return false, nil
}

func (k *Keyring) create(ctx context.Context, object string) error {
	if _, _, err := k.store.Read(ctx, object); !errors.Is(err, blob.ErrNotFound) {
		return err
	}
	stored, err := k.wrap(ctx, object, newKey())
	if err != nil {
		return err
	}
	_, err = k.store.Swap(ctx, object, stored, "")
	if errors.Is(err, blob.ErrConflict) {
		return nil // another writer made it first
	}
	return err
}

// wrap returns a key as it is stored.
func (k *Keyring) wrap(ctx context.Context, object string, key []byte) ([]byte, error) {
	wrapped, err := k.master.Wrap(ctx, object, key)
	if err != nil {
		return nil, fmt.Errorf("wrap %s: %w", object, err)
	}
	return append([]byte{storedVersion}, wrapped...), nil
}

func (k *Keyring) load(ctx context.Context, object string) ([]byte, error) {
	stored, _, err := k.store.Read(ctx, object)
	if errors.Is(err, blob.ErrNotFound) {
		return nil, fmt.Errorf("%s: %w", object, ErrNoKey)
	}
	if err != nil {
		return nil, err
	}
	return k.unwrap(ctx, k.master, object, stored)
}

func (k *Keyring) unwrap(ctx context.Context, master Master, object string, stored []byte) ([]byte, error) {
	if len(stored) == 0 || stored[0] != storedVersion {
		return nil, fmt.Errorf("%s is damaged, or has a format version that this program does not read", k.store.URL(object))
	}
	key, err := master.Unwrap(ctx, object, stored[1:])
	if err != nil {
		return nil, fmt.Errorf("unwrap %s: %w", k.store.URL(object), err)
	}
	if len(key) != keySize {
		return nil, fmt.Errorf("unwrap %s: got a key of %d bytes, want %d", k.store.URL(object), len(key), keySize)
	}
	return key, nil
}
