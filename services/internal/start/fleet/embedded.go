package fleet

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/nats-io/nats.go"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/run/bus/natsserver"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/dynamotable"
	"github.com/expunge-fleet/expunge/services/internal/storage/table/sqlitetable"
)

// Parts returns every part that a service may use, with NATS embedded at an address
// unless the configuration names a server.
func Parts(natsListen string) []host.Part {
	return []host.Part{
		host.Keyring(kmskey.Open), host.Lake, host.Backups, host.Tables(sqlitetable.Open, dynamotable.Open),
		host.Series, host.Sources, databases, NATS(natsListen),
	}
}

// NATS is the part that starts a server in the data folder and connects to it, unless the
// configuration names one. The keyring gives its password, and must be open. Port 0 picks a free port.
func NATS(listen string) host.Part {
	return func(_ context.Context, h *host.Host) error {
		if h.Config.NATS.URL != "" {
			return nil
		}
		server, err := natsserver.Start(filepath.Join(h.Dir, "nats"), listen, h.Keys.Hash("nats-password"), h.Log)
		if err != nil {
			return err
		}
		h.OnClose(func() error {
			if server.Close(); server.Writing.Err() != nil { // this follows the error that the closed connection has caused
				return fmt.Errorf("because %w", context.Cause(server.Writing))
			}
			return nil
		})
		if err := h.Connect(server.URL(), server.InProcess()); err != nil {
			return err
		}
		// So that every call fails at once, and the probes say so.
		context.AfterFunc(server.Writing, h.Bus.Conn.Close)
		return nil
	}
}

// databases embeds each database that has no source URL.
func databases(_ context.Context, h *host.Host) error {
	for _, name := range h.Config.Catalog.Instances() {
		if h.Sources[name] != nil {
			continue
		}
		if err := Embed(h, name); err != nil {
			return err
		}
	}
	return nil
}

// Embed opens the database "country/shard/name" in the data folder, and adds it to the host's sources.
func Embed(h *host.Host, name string) error {
	db, err := datomdb.Open(filepath.Join(h.Dir, "databases", filepath.FromSlash(name)))
	if err != nil {
		return fmt.Errorf("open database %s: %w", name, err)
	}
	if h.Sources == nil {
		h.Sources = map[string]source.Source{}
	}
	h.Sources[name] = db
	h.OnClose(db.Close)
	return nil
}

// whileConnected returns a context that also ends once a connection is closed for good.
func whileConnected(ctx context.Context, conn *nats.Conn) context.Context {
	ctx, end := context.WithCancelCause(ctx)
	closed := conn.StatusChanged(nats.CLOSED)
	go func() {
		if !conn.IsClosed() {
			<-closed
		}
		end(errors.New("the connection to NATS has ended"))
	}()
	return ctx
}
