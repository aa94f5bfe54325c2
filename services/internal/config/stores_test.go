package config

import (
	"context"
	"errors"
	"maps"
	"sync"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

type listing struct {
	Tables []string `yaml:"tables"`
}

func (*listing) Check(*catalog.Catalog) []catalog.Problem { return nil }

func (*listing) Open(context.Context, store.Resources) (store.Store, error) {
	return nil, errors.ErrUnsupported
}

// The doctor reads every store's settings at once.
func TestReadingAStoresSettingsChangesNothingThatIsShared(t *testing.T) {
	cfg, err := Parse("x.yaml", []byte("identifiers: {id: {match: integer}}\nstores: [{name: a, type: list, tables: [x, y]}]"))
	if err != nil {
		t.Fatal(err)
	}
	factories := []store.Factory{{Type: "list", Assurance: store.Verified, Config: func() store.Config { return &listing{} }}}
	before := maps.Clone(cfg.places)
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			if _, settings, err := cfg.Settings(cfg.Stores[0], factories, false); err != nil || len(settings.(*listing).Tables) != 2 {
				t.Errorf("the settings are %+v, %v", settings, err)
			}
		})
	}
	if readers.Wait(); !maps.Equal(before, cfg.places) {
		t.Error("the configuration was written to")
	}
}
