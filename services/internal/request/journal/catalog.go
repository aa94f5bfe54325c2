package journal

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// CatalogKey is where requests keeps the Catalog.
const CatalogKey = "catalog.json"

// Catalog is how the fleet's catalog stands to its past requests.
type Catalog struct {
	// Fingerprint is that of the catalog which requests has. The other services go by it.
	Fingerprint string `json:"fingerprint"`
	// Covered is the part of it under which every past request has been searched for. For the rest, a catch-up is Due.
	Covered config.Coverage `json:"covered,omitempty"`
	Due     config.Coverage `json:"due,omitempty"`
}

// Growth says why a catch-up is due, if one is.
func (c Catalog) Growth() string {
	if len(c.Due) == 0 {
		return ""
	}
	return "a catch-up is due, since past requests were carried out without " + c.Due.String()
}

// Catalog returns that record, which is empty if it is missing or damaged.
func (j Journal) Catalog(ctx context.Context) (Catalog, error) {
	return stored.Salvage[Catalog](ctx, j.Store, CatalogKey)
}

// UpdateCatalog changes it, as stored.Mend does.
func (j Journal) UpdateCatalog(ctx context.Context, change func(c *Catalog, exists bool) error) (Catalog, error) {
	return stored.Mend(ctx, j.Store, CatalogKey, change)
}

// PromiseKey is where the excisor keeps the Promise.
const PromiseKey = "promise.json"

// Promise is what the fleet has undertaken to erase from.
type Promise struct {
	// Coverage is all that any catalog has covered, but for what left it empty, or with an operator's word.
	Coverage config.Coverage `json:"coverage"`
	// Dropped is the part that the excisor's catalog lacks, and that may hold data.
	Dropped config.Coverage `json:"dropped,omitempty"`
	// GivenUp lists the shards that have left with an operator's word. Their copies may still be in the lake.
	GivenUp []string `json:"given_up,omitempty"`
}

// PromiseCure says what to do about a promise that is broken.
const PromiseCure = "put that back in the configuration; or, if it is meant, run `expunge realign`"

// Breach says what has been dropped, if anything.
func (p Promise) Breach() string {
	if len(p.Dropped) == 0 {
		return ""
	}
	return "the catalog no longer has " + p.Dropped.String() + ", where data may remain that no erasure would reach"
}

// Promise returns that record, which is empty if it is missing or damaged.
func (j Journal) Promise(ctx context.Context) (Promise, error) {
	return stored.Salvage[Promise](ctx, j.Store, PromiseKey)
}

// UpdatePromise changes it, as stored.Mend does.
func (j Journal) UpdatePromise(ctx context.Context, change func(p *Promise, exists bool) error) (Promise, error) {
	return stored.Mend(ctx, j.Store, PromiseKey, change)
}
