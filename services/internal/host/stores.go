package host

import (
	"context"
	"fmt"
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

func (h *Host) openMaster(ctx context.Context, setting string, at config.Location) (keyring.Master, error) {
	return open(ctx, h, setting, at, "master.key", keyring.OpenMasterFile, (*cloud.Cloud).Master)
}

func (h *Host) openKeyring(ctx context.Context) error {
	master, err := h.openMaster(ctx, "master_key", h.Config.Storage.MasterKey)
	if err != nil {
		return err
	}
	store, err := h.openBlobs(ctx, "keys", h.Config.Storage.Keys)
	if err != nil {
		return err
	}
	h.Keys, err = keyring.Open(ctx, store, master)
	return err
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
