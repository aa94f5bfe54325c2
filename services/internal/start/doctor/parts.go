package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/natsserver"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/s3blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/dynamotable"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/sqlitetable"
)

// errAbsent means that a part's file or folder is not there. A fleet creates it as it starts.
var errAbsent = errors.New("does not exist")

// parts opens a fleet's parts one by one, for a look at them, and creates none. They are
// where the configuration says, or else in the data folder, whose NATS and databases
// only whoever has locked it may open. It is for one goroutine, and must be closed.
type parts struct{ h *host.Host }

func partsOf(cfg *config.Config, dir string) parts {
	env := boot.Env{Config: cfg, Runtime: worker.Runtime{Log: zerolog.Nop()}}
	return parts{&host.Host{State: recovery.State{Env: env}, Dir: dir}}
}

func present(file string) error {
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s %w", file, errAbsent)
	}
	return nil // opening it gives any other error
}

func existing[T any](open func(string) (T, error)) func(string) (T, error) {
	return func(file string) (none T, _ error) {
		if err := present(file); err != nil {
			return none, err
		}
		return open(file)
	}
}

// Blobs opens the lake, the journal, the keys or the backups.
func (p parts) Blobs(ctx context.Context, role string) (blob.Store, error) {
	s := p.h.Config.Storage
	at := map[string]config.Location{"lake": s.Lake, "journal": s.Journal, "keys": s.Keys, "backups": s.Backups}[role]
	return p.blobsAt(ctx, role, at)
}

func (p parts) blobsAt(ctx context.Context, role string, at config.Location) (blob.Store, error) {
	return host.OpenAt(ctx, p.h, role, at, role, existing(func(dir string) (blob.Store, error) { return blob.OpenFolder(dir) }), s3blob.Open)
}

// Tables opens the served tables.
func (p parts) Tables(ctx context.Context) (table.Store, error) {
	if err := host.Tables(existing(sqlitetable.Open), dynamotable.Open)(ctx, p.h); err != nil {
		return nil, err
	}
	return p.h.Table, nil
}

// Master opens the master key that a setting names.
func (p parts) Master(ctx context.Context, setting string, at config.Location) (keyring.Master, error) {
	return host.OpenAt(ctx, p.h, setting, at, "master.key", existing(keyring.OpenMasterFile), kmskey.Open)
}

// Source opens the database "country/shard/name".
func (p parts) Source(ctx context.Context, name string) (source.Source, error) {
	// A configuration of this database alone keeps the others shut.
	alone := *p.h.Config
	database, _ := alone.Catalog.Instance(name)
	if database.Source == "" {
		db, err := existing(datomdb.Open)(filepath.Join(p.h.Dir, "databases", filepath.FromSlash(name)))
		if err != nil {
			return nil, err
		}
		p.h.OnClose(db.Close)
		return db, nil
	}
	alone.Catalog.Databases = append(alone.Catalog.Databases[:0:0], database)
	defer func(whole *config.Config) { p.h.Config = whole }(p.h.Config)
	p.h.Config = &alone
	err := host.Sources(ctx, p.h)
	return p.h.Sources[name], err
}

// Bus connects under a process's name: to the configured servers, or else to the
// embedded one, which runs at a URL or, without one, is started.
func (p parts) Bus(name, running string) (_ *bus.Bus, err error) {
	switch dir := filepath.Join(p.h.Dir, "nats"); {
	case p.h.Config.NATS.URL != "":
		err = p.h.Dial(name)
	case running != "":
		err = p.h.Connect(running)
	default:
		server, failure := existing(func(dir string) (*natsserver.Embedded, error) {
			return natsserver.Start(dir, "127.0.0.1:0", rand.Text(), zerolog.Nop())
		})(dir)
		if failure != nil {
			return nil, failure
		}
		p.h.OnClose(func() error { server.Close(); return nil })
		err = p.h.Connect(server.URL(), server.InProcess())
	}
	return p.h.Bus, err
}
