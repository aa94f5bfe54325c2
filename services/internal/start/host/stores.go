package host

import (
	"context"
	"fmt"
	"io"
	"path/filepath"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/s3blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// OnAWS opens a store at what follows the scheme of its location.
type OnAWS[T any] func(*cloud.Cloud, string) (T, error)

// OpenAt opens a store on this machine or on AWS, as its location says, or else under a name in the data folder.
func OpenAt[T any](ctx context.Context, h *Host, setting string, at config.Location, name string, local func(string) (T, error), remote OnAWS[T]) (store T, err error) {
	scheme, rest := at.Split()
	switch {
	case at == "" && h.Dir == "":
		return store, fmt.Errorf("storage.%s is not set, and a service that runs alone has no data folder to keep it in", setting)
	case at == "":
		rest = filepath.Join(h.Dir, name)
	case scheme != "" && h.cloud == nil:
		if h.cloud, err = cloud.Open(ctx, h.Config.AWS); err != nil {
			return store, err
		}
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
	return OpenAt(ctx, h, name, at, name, func(dir string) (blob.Store, error) { return blob.OpenFolder(dir) }, s3blob.Open)
}

// OpenJournal opens the journal, unless it is open.
func (h *Host) OpenJournal(ctx context.Context) (err error) {
	if h.Journal.Store == nil {
		h.Journal.Store, err = h.openBlobs(ctx, "journal", h.Config.Storage.Journal)
	}
	if err == nil && h.Roots.Journal.Store == nil {
		kept := marks.In(h.Journal.Store, h.Log)
		h.Roots = boot.Roots{
			Lake:    marks.Guard{Marks: kept, Setting: "lake", IsRoot: lake.IsRoot},
			Backups: marks.Guard{Marks: kept, Setting: "backups", IsRoot: func(key string) bool { return key == snapshot.CatalogueKey }},
			Journal: marks.Guard{Store: h.Journal.Store, Setting: "journal", IsRoot: journal.IsRoot},
		}
	}
	return err
}

func (h *Host) openGuarded(ctx context.Context, g *marks.Guard, at config.Location) (_ blob.Store, err error) {
	if err = h.OpenJournal(ctx); err == nil {
		g.Store, err = h.openBlobs(ctx, g.Setting, at)
	}
	return *g, err
}

// Lake opens the lake.
func Lake(ctx context.Context, h *Host) (err error) {
	h.Lake.Linger = lake.Lingering(h.Config.Segments.Linger)
	h.Lake.Store, err = h.openGuarded(ctx, &h.Roots.Lake, h.Config.Storage.Lake)
	return err
}

// Backups opens the store of snapshots.
func Backups(ctx context.Context, h *Host) (err error) {
	h.Backups, err = h.openGuarded(ctx, &h.Roots.Backups, h.Config.Storage.Backups)
	return err
}

// Tables is the part that opens the served tables.
func Tables[T interface {
	table.Store
	io.Closer
}](inFolder func(string) (T, error), dynamoDB OnAWS[table.Store]) Part {
	return func(ctx context.Context, h *Host) (err error) {
		h.Table, err = OpenAt(ctx, h, "tables", h.Config.Storage.Tables, "tables", func(dir string) (table.Store, error) {
			served, err := inFolder(dir)
			if err == nil {
				h.OnClose(served.Close)
			}
			return served, err
		}, dynamoDB)
		return err
	}
}
