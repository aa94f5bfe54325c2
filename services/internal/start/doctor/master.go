package doctor

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"

	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// errNewKeyring is what opening a keyring meets where it would create one.
var errNewKeyring = errors.New("the keyring is empty")

type readOnly struct{ blob.Store }

func (readOnly) Swap(context.Context, string, []byte, string) (string, error) {
	return "", errNewKeyring
}
func (readOnly) Put(context.Context, string, func(io.Writer) error) (blob.Info, error) {
	return blob.Info{}, errNewKeyring
}

type unwrapOnly struct{ keyring.Master }

func (unwrapOnly) Wrap(context.Context, string, []byte) ([]byte, error) { return nil, errNewKeyring }

// noMaster stands in for a master key file that is missing.
type noMaster struct {
	unwrapOnly
	cause error
}

func (m noMaster) Unwrap(context.Context, string, []byte) ([]byte, error) { return nil, m.cause }

func (e *exam) masterKey(ctx context.Context, wraps bool) {
	const fix = "check storage.master_key, and that these credentials may use it; if it is damaged, put a copy back"
	master, absent := e.Master(ctx, "master_key", e.Config.Storage.MasterKey)
	if errors.Is(absent, errAbsent) {
		master = noMaster{cause: absent}
	} else if !e.opened(absent, fix) {
		return
	} else if wraps {
		if err := roundTrip(ctx, master); err != nil {
			e.fault(err, fix)
			return
		}
	}
	keys, err := e.Blobs(ctx, "keys")
	if err == nil {
		_, err = keyring.Open(ctx, readOnly{keys}, unwrapOnly{master})
	}
	switch {
	case err == nil:
		e.ok("it opens the keyring")
	case errors.Is(err, errNewKeyring) || keys == nil:
		if used, _ := e.used(ctx); used && keys != nil {
			e.fault(fmt.Errorf("the fleet has been used, but %s has no keyring", keys.URL("")), recovery.KeyringCure)
		} else if e.opened(absent, fix) {
			e.ok("it is there, and no keyring has been tried with it")
		}
	case absent == nil && e.previousOpens(ctx, keys):
		e.warn("only storage.previous_master_key opens the keyring; finish the rotation with `expunge keys rotate`")
	default:
		e.fault(err, "if storage.keys can be read, put back the master key that this fleet began with: no other opens its keys")
	}
	e.advise(ctx, master, "master_key")
}

func (e *exam) previousOpens(ctx context.Context, keys blob.Store) bool {
	at := e.Config.Storage.PreviousMasterKey
	if at == "" {
		return false
	}
	previous, err := e.Master(ctx, "previous_master_key", at)
	if err == nil {
		_, err = keyring.Open(ctx, readOnly{keys}, unwrapOnly{previous})
	}
	return err == nil
}

// roundTrip wraps a key that is kept nowhere.
func roundTrip(ctx context.Context, master keyring.Master) error {
	const name = "doctor.probe"
	key := make([]byte, 32)
	_, _ = rand.Read(key) // never fails
	wrapped, err := master.Wrap(ctx, name, key)
	if err != nil {
		return fmt.Errorf("cannot wrap a key: %w", err)
	}
	back, err := master.Unwrap(ctx, name, wrapped)
	if err == nil && !bytes.Equal(back, key) {
		err = errors.New("another key came back")
	}
	if err != nil {
		return fmt.Errorf("cannot unwrap a key: %w", err)
	}
	return nil
}
