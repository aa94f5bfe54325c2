// Package boot defines the environment that a service is started with: the bus, the stores
// and the configuration. Package host opens them.
package boot

import (
	"fmt"
	"net"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

// Env is everything outside a service that it may use. In a service that runs alone,
// the sources, the keys and each store but the journal are nil unless its main lists them.
type Env struct {
	worker.Runtime
	Config  *config.Config
	Sources map[string]source.Source // by country/shard/name
	Lake    lake.Lake
	Journal journal.Journal
	Ledger  *ledger.Ledger
	Audit   *audit.Record
	Keys    *keyring.Keyring
	Table   table.Store
	Backups blob.Store
	Series  map[string]blob.Store // by name, for those that lie outside the lake
	Roots   Roots
	Leases  *Leases

	// Web is where a service that Listens takes calls, and AdminToken a token that it always admits.
	Web        net.Listener
	AdminToken string
}

// Service is a service's name and its constructor.
type Service struct {
	Name  string
	Tasks func(Env) []worker.Task
	// Listens means that it serves the HTTP API.
	Listens bool
}

// For returns the environment as one service has it: its events and its log
// lines carry its name.
func (e Env) For(service string) Env {
	e.Service, e.Log = service, e.Log.With().Str("service", service).Logger()
	return e
}

// Start starts a service's tasks on a group.
func (e Env) Start(g *worker.Group, s Service) error {
	e = e.For(s.Name)
	for _, task := range s.Tasks(e) {
		if err := task(g, e.Runtime); err != nil {
			return fmt.Errorf("start %s: %w", s.Name, err)
		}
	}
	return nil
}

// Databases names the configured databases.
func (e Env) Databases() Databases { return e.Config.Catalog.Instances() }

// Source returns a configured database.
func (e Env) Source(database string) (source.Source, error) {
	s, ok := e.Sources[database]
	if !ok {
		return nil, e.Databases().unknown(database)
	}
	return s, nil
}

// Refused returns a new view of the messages that intake, the triggers and the series have refused.
func (e Env) Refused() *refused.Store {
	return &refused.Store{Journal: e.Journal.Store, Keys: e.Keys, Now: e.Now, For: e.Config.Intake.KeepRefused}
}
