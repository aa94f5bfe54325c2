// Package sealed encrypts a person's identifiers under the key of one request, hold or
// deactivation. Destroying that key makes every copy of them unreadable.
package sealed

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Person is the content of every Sealed field.
type Person struct {
	Identifiers api.Identifiers `json:"identifiers"`
	ConfirmTo   string          `json:"confirm_to,omitempty"`
	// Key is the sender's name for the request, which may name the person too.
	Key string `json:"key,omitempty"`
}

// Close seals p under the key of a request or restriction, which must exist.
func Close(ctx context.Context, keys *keyring.Keyring, id string, p Person) ([]byte, error) {
	plain, err := json.Marshal(p)
	if err != nil {
		return nil, errors.New("cannot encode the identifiers")
	}
	return keys.Seal(ctx, ledger.KeyName(id), plain)
}

// Open unseals what Close sealed. Once the key is destroyed, it returns keyring.ErrNoKey.
func Open(ctx context.Context, keys *keyring.Keyring, id string, data []byte) (p Person, err error) {
	if len(data) == 0 {
		return p, keyring.ErrNoKey
	}
	plain, err := keys.Unseal(ctx, ledger.KeyName(id), data)
	if err == nil && json.Unmarshal(plain, &p) != nil {
		err = errors.New("the sealed identifiers are unreadable")
	}
	return p, err
}
