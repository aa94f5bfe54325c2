package host

import (
	"fmt"
	"path/filepath"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomdb"
)

// openSources opens every shard of every database.
func (h *Host) openSources() error {
	h.Sources = map[string]source.Source{}
	for _, name := range h.Config.Catalog.Instances() {
		if h.dir == "" {
			return fmt.Errorf("database %s has no source, and a service that runs alone cannot embed it: run `expunge db serve`, and give its URL", name)
		}
		db, err := datomdb.Open(filepath.Join(h.dir, "databases", filepath.FromSlash(name)))
		if err != nil {
			return fmt.Errorf("open database %s: %w", name, err)
		}
		h.Sources[name], h.closers = db, append(h.closers, db.Close)
	}
	return nil
}
