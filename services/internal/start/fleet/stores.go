package fleet

import (
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/stores/parquet"
	"github.com/expunge-fleet/expunge/services/stores/postgres"
	"github.com/expunge-fleet/expunge/services/stores/webhook"
)

// Factories lists the types of store that `expunge` runs.
var Factories = []store.Factory{
	parquet.Factory,
	postgres.Factory,
	webhook.Factory,
}

// Load reads a configuration, and checks the settings of its stores too.
func Load(path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	if err != nil {
		return nil, err
	}
	return cfg, cfg.CheckStores(Factories)
}

// withStores returns every service, with the two of each configured store that is not external.
func withStores(o Options) ([]boot.Service, error) {
	services := slices.Clone(Services)
	for _, entry := range o.Config.Stores {
		for _, verifies := range []bool{false, true} {
			if entry.External {
				continue
			}
			service, err := runner.Service(o.Config, entry, slices.Concat(Factories, o.Factories), verifies)
			if err != nil {
				return nil, err
			}
			services = slices.Insert(services, len(services)-1, service) // the gateway stays last
		}
	}
	return services, nil
}
