// Package stores is the main function of a program that runs a configured store,
// in this repository or outside it. Each folder beside it is one type of store.
package stores

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
)

// Main runs one store of the configuration, whose type is among the factories, until
// SIGINT or SIGTERM. It plans and erases or, with --verify, only verifies. A store
// needs a process of each sort, and --help lists their flags.
func Main(factories ...store.Factory) {
	var name string
	var verifies, usesLake bool
	lake := func(ctx context.Context, h *host.Host) error {
		if !usesLake {
			return nil
		}
		return host.Lake(ctx, h)
	}
	host.MainOf(host.Program{
		Name: config.AnyStore, Joins: true, Parts: []host.Part{host.Keyring(kmskey.Open), lake},
		Flags: func(flags *pflag.FlagSet) {
			flags.StringVar(&name, "store", os.Getenv("EXPUNGE_STORE"), "the store's `NAME`, if there are several of this program's types (EXPUNGE_STORE)")
			flags.BoolVar(&verifies, "verify", false, "verify, and neither plan nor erase")
		},
		Service: func(cfg *config.Config) (boot.Service, error) {
			entry, err := choose(cfg, name, factories)
			if err != nil {
				return boot.Service{}, err
			}
			usesLake = entry.Type == config.Parquet
			return runner.Service(cfg, entry, factories, verifies)
		},
	})
}

func choose(cfg *config.Config, name string, factories []store.Factory) (config.Store, error) {
	var names, types []string
	var chosen []config.Store
	for _, f := range factories {
		types = append(types, f.Type)
	}
	for _, s := range cfg.Stores {
		if !slices.Contains(types, s.Type) {
			continue
		}
		if names = append(names, s.Name); name == "" || name == s.Name {
			chosen = append(chosen, s)
		}
	}
	switch {
	case len(names) == 0:
		return config.Store{}, fmt.Errorf("the configuration has no store of type %s; add one under stores", strings.Join(types, " or "))
	case len(chosen) != 1:
		return config.Store{}, fmt.Errorf("name one of the stores %v with --store", names)
	}
	return chosen[0], nil
}
