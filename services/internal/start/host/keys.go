package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/s3blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// openMasters opens the previous master key first, if one is set, so that a mistake there
// creates no new one. Only a new keyring, or one that is being rotated, gets a new master key.
func (h *Host) openMasters(ctx context.Context, kms OnAWS[keyring.Master], isNew bool) (master, previous keyring.Master, err error) {
	storage, open := h.Config.Storage, keyring.ReadMasterFile
	if storage.PreviousMasterKey != "" {
		if previous, err = OpenAt(ctx, h, "previous_master_key", storage.PreviousMasterKey, "", keyring.ReadMasterFile, kms); err != nil {
			return nil, nil, err
		}
	}
	if isNew || previous != nil {
		open = keyring.OpenMasterFile
	}
	if master, err = OpenAt(ctx, h, "master_key", storage.MasterKey, "master.key", open, kms); errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; put back the master key that this fleet began with: no other opens its keys", err)
	}
	return master, previous, err
}

// Keyring is the part that opens the keys, and so needs access to the master key.
func Keyring(kms OnAWS[keyring.Master]) Part {
	return func(ctx context.Context, h *Host) error {
		store, err := h.openBlobs(ctx, "keys", h.Config.Storage.Keys)
		if err = cmp.Or(err, h.OpenJournal(ctx)); err != nil {
			return err
		}
		// The journal first: a keyring that another process makes meanwhile comes before what it writes there.
		used, err := h.Journal.Used(ctx)
		there, failure := keyring.Exists(ctx, store)
		if err = cmp.Or(err, failure); err != nil {
			return err
		} else if used && !there {
			return fmt.Errorf("the fleet has been used, but %s has no keyring; %s", store.URL(""), recovery.KeyringCure)
		}
		master, previous, err := h.openMasters(ctx, kms, !there)
		if err != nil {
			return err
		} else if previous != nil {
			master = keyring.WithPrevious(master, previous)
		}
		if h.Keys, err = keyring.Open(ctx, store, master); err != nil {
			return err
		}
		return recovery.CheckKeyring(ctx, h.Journal, h.Keys)
	}
}

// ErrNoPrevious means that the configuration names no master key to move from.
var ErrNoPrevious = errors.New("storage.previous_master_key is not set; give the old key there, and the new one in storage.master_key")

// RotateKeys moves every key from the previous master key to the present one. It
// needs no NATS and does not claim the data folder, so a fleet may be running.
func RotateKeys(ctx context.Context, cfg *config.Config, dir string, kms OnAWS[keyring.Master], progress func(done int)) (keyring.Rotation, error) {
	if cfg.Storage.PreviousMasterKey == "" {
		return keyring.Rotation{}, ErrNoPrevious
	}
	h := &Host{Dir: dir}
	h.Config = cfg
	// Opening a folder would create it, and a mistyped path should leave nothing behind.
	store, err := OpenAt(ctx, h, "keys", cfg.Storage.Keys, "keys", func(dir string) (blob.Store, error) {
		if _, err := os.Stat(dir); err != nil {
			return nil, err
		}
		return blob.OpenFolder(dir)
	}, s3blob.Open)
	if err != nil {
		return keyring.Rotation{}, err
	}
	master, previous, err := h.openMasters(ctx, kms, false)
	if err != nil {
		return keyring.Rotation{}, err
	}
	return keyring.Rotate(ctx, store, master, previous, progress)
}
