package host

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/cloud"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/table"
)

// locate returns where a store is: as configured, or else under a name in the data folder.
func (h *Host) locate(setting string, at config.Location, name string) (scheme, rest string, err error) {
	if at == "" && h.dir == "" {
		return "", "", fmt.Errorf("storage.%s is not set, and a service that runs alone has no data folder to keep it in", setting)
	} else if at == "" {
		return "", filepath.Join(h.dir, name), nil
	}
	scheme, rest = at.Split()
	return scheme, rest, nil
}

// open opens a store on this machine or on AWS, as its location says.
func open[T any](ctx context.Context, h *Host, setting string, at config.Location, name string, local func(string) (T, error), remote func(*cloud.Cloud, string) (T, error)) (store T, err error) {
	scheme, rest, err := h.locate(setting, at, name)
	if err == nil && scheme != "" && h.cloud == nil {
		h.cloud, err = cloud.Open(ctx, h.Config.AWS)
	}
	if err != nil {
		return store, err
	}
	if scheme == "" {
		store, err = local(rest)
	} else {
		store, err = remote(h.cloud, rest)
	}
	if err != nil {
		return store, fmt.Errorf("open storage.%s: %w", setting, err)
	}
	return store, nil
}

func (h *Host) openBlobs(ctx context.Context, name string, at config.Location) (blob.Store, error) {
	return open(ctx, h, name, at, name, func(dir string) (blob.Store, error) { return blob.OpenFolder(dir) }, (*cloud.Cloud).Bucket)
}

// openMasters opens the previous master key first, if one is set, so that a mistake there creates no new one.
func (h *Host) openMasters(ctx context.Context) (master, previous keyring.Master, err error) {
	storage := h.Config.Storage
	if storage.PreviousMasterKey != "" {
		if previous, err = open(ctx, h, "previous_master_key", storage.PreviousMasterKey, "", keyring.ReadMasterFile, (*cloud.Cloud).Master); err != nil {
			return nil, nil, err
		}
	}
	master, err = open(ctx, h, "master_key", storage.MasterKey, "master.key", keyring.OpenMasterFile, (*cloud.Cloud).Master)
	return master, previous, err
}

func (h *Host) openKeyring(ctx context.Context) error {
	master, previous, err := h.openMasters(ctx)
	if err != nil {
		return err
	} else if previous != nil {
		master = keyring.WithPrevious(master, previous)
	}
	store, err := h.openBlobs(ctx, "keys", h.Config.Storage.Keys)
	if err != nil {
		return err
	}
	h.Keys, err = keyring.Open(ctx, store, master)
	return err
}

// ErrNoPrevious means that the configuration names no master key to move from.
var ErrNoPrevious = errors.New("storage.previous_master_key is not set; give the old key there, and the new one in storage.master_key")

// RotateKeys moves every key from the previous master key to the present one. It
// needs no NATS and does not claim the data folder, so a fleet may be running.
func RotateKeys(ctx context.Context, cfg *config.Config, dir string, progress func(done int)) (keyring.Rotation, error) {
	if cfg.Storage.PreviousMasterKey == "" {
		return keyring.Rotation{}, ErrNoPrevious
	}
	h := &Host{dir: dir}
	h.Config = cfg
	// Opening a folder would create it, and a mistyped path should leave nothing behind.
	store, err := open(ctx, h, "keys", cfg.Storage.Keys, "keys", func(dir string) (blob.Store, error) {
		if _, err := os.Stat(dir); err != nil {
			return nil, err
		}
		return blob.OpenFolder(dir)
	}, (*cloud.Cloud).Bucket)
	if err != nil {
		return keyring.Rotation{}, err
	}
	master, previous, err := h.openMasters(ctx)
	if err != nil {
		return keyring.Rotation{}, err
	}
	return keyring.Rotate(ctx, store, master, previous, progress)
}

// openStores calls no service, so a process needs permission only for what it goes on to use.
func (h *Host) openStores(ctx context.Context) (err error) {
	storage := h.Config.Storage
	if h.Lake.Store, err = h.openBlobs(ctx, "lake", storage.Lake); err != nil {
		return err
	}
	if h.Journal.Store, err = h.openBlobs(ctx, "journal", storage.Journal); err != nil {
		return err
	}
	if h.Backups, err = h.openBlobs(ctx, "backups", storage.Backups); err != nil {
		return err
	}
	h.Table, err = open(ctx, h, "tables", storage.Tables, "tables", func(dir string) (table.Store, error) {
		served, err := table.OpenSQLite(dir)
		if err == nil {
			h.closers = append(h.closers, served.Close)
		}
		return served, err
	}, (*cloud.Cloud).Tables)
	return err
}
