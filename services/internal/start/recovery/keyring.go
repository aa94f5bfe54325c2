package recovery

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// keyringKey is where the journal says under which keyring it was written.
const keyringKey = "ledger/keyring.json"

// KeyringCure says what to do about a keyring that is lost.
const KeyringCure = "put back the keyring that this fleet began with: under any other, no hold, request key or past erasure would match"

// CheckKeyring fails if a journal was written under another keyring.
func CheckKeyring(ctx context.Context, j journal.Journal, keys *keyring.Keyring) error {
	known, err := stored.Salvage[string](ctx, j.Store, keyringKey)
	if err == nil && known != "" && known != keys.Hash("keyring") {
		return errors.New("storage.keys has another keyring than the journal was written under; " + KeyringCure)
	}
	return err
}

func (s *State) noteKeyring(ctx context.Context) error {
	_, err := stored.Mend(ctx, s.Journal.Store, keyringKey, func(known *string, exists bool) error {
		if exists || s.Keys == nil {
			return stored.Unchanged
		}
		*known = s.Keys.Hash("keyring")
		return nil
	})
	return err
}
