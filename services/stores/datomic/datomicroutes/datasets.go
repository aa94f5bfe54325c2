package datomicroutes

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

type lookup struct {
	Key string `json:"key" doc:"The key's value as text. It is in the body because it may be personal."`
}

func (r router) datasets() {
	route.Answer(r.Router, route.New("POST /v1/datasets/{name}/lookup", "Read the rows that have a key", access.Reader),
		func(ctx context.Context, in *struct {
			Name string `path:"name"`
			Body lookup
		},
		) (api.Rows, error) {
			return r.rows(ctx, api.RowQuery{Dataset: in.Name, Key: in.Body.Key})
		})
	route.Answer(r.Router, route.New("GET /v1/datasets/{name}/rows/{row}", "Read the row that a message names", access.Reader),
		func(ctx context.Context, in *struct {
			Name string `path:"name"`
			Row  string `path:"row"`
		},
		) (api.Row, error) {
			found, err := r.rows(ctx, api.RowQuery{Dataset: in.Name, ID: in.Row})
			if err != nil {
				return api.Row{}, err
			}
			return found.Rows[0], nil
		})
}

func (r router) rows(ctx context.Context, q api.RowQuery) (api.Rows, error) {
	d, known := r.Config.Dataset(q.Dataset)
	if !known {
		var names []string
		for _, d := range r.Config.Offered() {
			names = append(names, d.Name)
		}
		return api.Rows{}, rpc.Errorf(rpc.Invalid, "no such dataset is configured; there are %v", names)
	}
	if d.Clearance != config.General {
		if err := route.NeedPII(ctx); err != nil {
			return api.Rows{}, err
		}
	}
	return api.GetRows.Call(ctx, r.Bus.Conn, q)
}
