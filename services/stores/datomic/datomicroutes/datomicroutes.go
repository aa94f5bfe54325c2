// Package datomicroutes is the part of the HTTP API for the databases and their copies.
package datomicroutes

import (
	"context"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

type router struct{ *route.Router }

// Register adds the routes.
func Register(to *route.Router) {
	r := router{to}
	r.databases()
	r.extractions()
	r.caches()
	r.datasets()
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
