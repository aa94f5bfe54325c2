// Package datomicroutes is the part of the HTTP API for the databases and their copies.
package datomicroutes

import (
	"context"
	"maps"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

type router struct{ *route.Router }

// Register adds the routes, and the databases to the catalog's map.
func Register(to *route.Router) {
	r := router{to}
	r.databases()
	r.extractions()
	r.caches()
	r.datasets()
	r.mapCatalog()
}

func (r router) mapCatalog() {
	for _, d := range r.Config.Catalog.Databases {
		mapped := api.MappedDatabase{MappedStore: r.Catalog.Add(d.Name, d.Tags, func(k *api.MappedKind) *[]api.Fields { return &k.Databases }), Shards: d.Shards}
		for _, resolver := range d.Resolvers {
			mapped.FoundBy = append(mapped.FoundBy, resolver.Identifier)
		}
		mapped.FoundBy = slices.Compact(slices.Sorted(slices.Values(mapped.FoundBy)))
		for _, set := range r.Config.DatasetsOf(d.Name) {
			tags := maps.Clone(d.Tags)
			maps.DeleteFunc(tags, func(attribute, _ string) bool { return !slices.Contains(set.Columns(), attribute) })
			store := r.Catalog.Add(set.Name, tags, func(k *api.MappedKind) *[]api.Fields { return &k.Datasets })
			store.Clearance = string(set.Clearance)
			mapped.Datasets = append(mapped.Datasets, api.MappedDataset{MappedStore: store, Table: set.Mode.Loaded(), Stream: set.Mode.Propagated()})
		}
		r.Catalog.Databases = append(r.Catalog.Databases, mapped)
	}
	for _, set := range r.Config.Offered() {
		if store := (api.MappedStore{Name: set.Name, Clearance: string(set.Clearance)}); set.OfDeletions() {
			r.Catalog.Deletions = append(r.Catalog.Deletions, api.MappedDataset{MappedStore: store, Table: set.Mode.Loaded(), Stream: set.Mode.Propagated()})
		}
	}
}

func (r router) caches() {
	cacheWork := func(action string, method rpc.Method[api.CacheWork, api.CacheDone]) func(context.Context, *route.Body[*api.CacheWork]) (api.CacheDone, error) {
		return func(ctx context.Context, in *route.Body[*api.CacheWork]) (api.CacheDone, error) {
			done, err := method.Call(ctx, r.Bus.Conn, route.OrZero(in.Body))
			if err == nil {
				err = r.Note(ctx, action, route.OrZero(in.Body).Database)
			}
			return done, err
		}
	}
	route.Long(r.Router, route.New("POST /v1/caches/flush", "Apply the deletions that wait for a batch window", access.Operator), cacheWork("cache-flushed", api.FlushCache))
	route.Long(r.Router, route.New("POST /v1/caches/rebuild", "Rebuild whole caches from the segments", access.Operator), cacheWork("cache-rebuilt", api.RebuildCache))
}

func query(name, kind, description string) *huma.Param {
	return &huma.Param{Name: name, In: "query", Description: description, Schema: &huma.Schema{Type: kind}}
}
