package host

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/bus"
	"github.com/expunge-fleet/expunge/services/internal/cloud"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/table"
)

// ErrAbsent means that a part's file or folder is not there. A fleet creates it as it starts.
var ErrAbsent = errors.New("does not exist")

// Parts opens a fleet's parts one by one, for a look at them. Unlike a Host, it
// creates none. It is for one goroutine, and must be closed.
type Parts struct{ h Host }

// PartsOf returns the parts that a configuration names, or else that lie in a data
// folder. Only whoever has locked that folder may open its NATS or its databases.
func PartsOf(cfg *config.Config, dir string) *Parts {
	p := &Parts{Host{dir: dir}}
	p.h.Config = cfg
	return p
}

// Close closes what was opened.
func (p *Parts) Close() error { return p.h.Close() }

func present(file string) error {
	if _, err := os.Stat(file); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s %w", file, ErrAbsent)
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
func (p *Parts) Blobs(ctx context.Context, role string) (blob.Store, error) {
	s := p.h.Config.Storage
	at := map[string]config.Location{"lake": s.Lake, "journal": s.Journal, "keys": s.Keys, "backups": s.Backups}[role]
	return open(ctx, &p.h, role, at, role, existing(func(dir string) (blob.Store, error) { return blob.OpenFolder(dir) }), (*cloud.Cloud).Bucket)
}

// Tables opens the served tables.
func (p *Parts) Tables(ctx context.Context) (table.Store, error) {
	return open(ctx, &p.h, "tables", p.h.Config.Storage.Tables, "tables", existing(func(dir string) (table.Store, error) {
		served, err := table.OpenSQLite(dir)
		if err == nil {
			p.h.closers = append(p.h.closers, served.Close)
		}
		return served, err
	}), (*cloud.Cloud).Tables)
}

// Master opens the master key that a setting names.
func (p *Parts) Master(ctx context.Context, setting string, at config.Location) (keyring.Master, error) {
	return open(ctx, &p.h, setting, at, "master.key", existing(keyring.OpenMasterFile), (*cloud.Cloud).Master)
}

// Source opens the database "country/shard/name".
func (p *Parts) Source(name string) (source.Source, error) {
	// A configuration of this shard alone keeps the others shut.
	alone := *p.h.Config
	database, _ := alone.Catalog.Instance(name)
	if database.Source == "" {
		if err := present(filepath.Join(p.h.dir, "databases", filepath.FromSlash(name))); err != nil {
			return nil, err
		}
	}
	database.Shards = []string{path.Dir(name)}
	alone.Catalog.Databases = append(alone.Catalog.Databases[:0:0], database)
	defer func(whole *config.Config) { p.h.Config = whole }(p.h.Config)
	p.h.Config = &alone
	err := p.h.openSources()
	return p.h.Sources[name], err
}

// Bus connects under a process's name: to the configured servers, or else to the
// embedded one, which runs at a URL or, without one, is started.
func (p *Parts) Bus(name, running string) (_ *bus.Bus, err error) {
	switch dir := filepath.Join(p.h.dir, "nats"); {
	case p.h.Config.NATS.URL != "":
		p.h.Bus, err = dial(p.h.Config.NATS, name, zerolog.Nop())
	case running != "":
		p.h.Bus, err = bus.Connect(running)
	default:
		server, failure := existing(func(dir string) (*bus.Embedded, error) {
			return bus.StartEmbedded(dir, "127.0.0.1:0", rand.Text(), zerolog.Nop())
		})(dir)
		if failure != nil {
			return nil, failure
		}
		p.h.closers = append(p.h.closers, func() error { server.Close(); return nil })
		p.h.Bus, err = bus.Connect(server.URL(), server.InProcess())
	}
	if err == nil {
		p.h.closers = append(p.h.closers, func() error { p.h.Bus.Close(); return nil })
	}
	return p.h.Bus, err
}

// Marked reports whether NATS has a whole ledger. Bus must have succeeded.
func (p *Parts) Marked(ctx context.Context) (bool, error) {
	_, err := p.h.mark(ctx)
	if errors.Is(err, errUnprepared) {
		return false, nil
	}
	return err == nil, err
}
