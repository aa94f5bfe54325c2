package host

import (
	"fmt"
	"path/filepath"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/remote"
)

// openSources opens every shard of every database. It calls no server.
func (h *Host) openSources() error {
	h.Sources = map[string]source.Source{}
	endpoints := map[string]*remote.Endpoint{}
	for _, name := range h.Config.Catalog.Instances() {
		database, _ := h.Config.Catalog.Instance(name)
		url := database.Source
		if url == "" {
			if err := h.Embed(name); err != nil {
				return err
			}
			continue
		}
		if endpoints[url] == nil {
			token, ca := h.Config.Sources.TokenFor(url), h.Config.Sources.CA
			if token == "" {
				ca = "" // a service that cannot call need not have the file
			}
			endpoint, err := remote.NewEndpoint(url, token, ca)
			if err != nil {
				return fmt.Errorf("read sources.ca: %w", err)
			}
			endpoints[url], h.closers = endpoint, append(h.closers, endpoint.Close)
		}
		h.Sources[name] = endpoints[url].Database(name)
	}
	return nil
}

// Embed opens the database "country/shard/name" in the data folder, and adds it to Sources.
func (h *Host) Embed(name string) error {
	if h.dir == "" {
		return fmt.Errorf("database %s has no source, and a service that runs alone cannot embed it: run `expunge db serve`, and give its URL", name)
	}
	db, err := datomdb.Open(filepath.Join(h.dir, "databases", filepath.FromSlash(name)))
	if err != nil {
		return fmt.Errorf("open database %s: %w", name, err)
	}
	if h.Sources == nil {
		h.Sources = map[string]source.Source{}
	}
	h.Sources[name], h.closers = db, append(h.closers, db.Close)
	return nil
}
