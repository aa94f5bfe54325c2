package gateway

import (
	"context"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (r router) catalogChanges() {
	route.Long(r.Router, route.New("POST /v1/catch-up", "Find what past requests would take under today's catalog, and take it", operator),
		func(ctx context.Context, in *struct{ Body api.CatchingUp }) (api.CaughtUp, error) {
			return api.CatchUp.Call(ctx, r.Bus.Conn, in.Body)
		})
	route.Long(r.Router, route.New("POST /v1/catalog/trials", "Show what another catalog would change", operator, auditor), r.tryCatalog)
}

func (r router) tryCatalog(ctx context.Context, in *struct{ Body api.CatalogTrial }) (api.CatalogChange, error) {
	change, err := api.TryCatalog.Call(ctx, r.Bus.Conn, in.Body.Coverage)
	change.Clashes = map[string]string{}
	for i := 0; i < len(in.Body.Subjects) && err == nil; i++ {
		owners := r.Bus.JS.StreamNames(ctx, jetstream.WithStreamListSubject(in.Body.Subjects[i]))
		for name := range owners.Name() {
			if !strings.HasPrefix(name, "EXPUNGE_") { // a trigger's own gives way
				change.Clashes[in.Body.Subjects[i]] = name
			}
		}
		err = owners.Err()
	}
	return change, err
}

// giveUp lets the fleet go on without what its catalog has dropped, and adds that to a realignment's answer.
func (r router) giveUp(ctx context.Context, audit *api.Audit) error {
	dropped, err := api.GiveUp.Call(ctx, r.Bus.Conn, r.Config.Fingerprint())
	if len(dropped) > 0 { // the audit came before that word
		delete(audit.NotCovered, "catalog")
	}
	for i := 0; i < len(dropped) && err == nil; i++ {
		what := fmt.Sprint("the catalog no longer has ", dropped[i])
		audit.Accepted, err = append(audit.Accepted, what), r.Note(ctx, "coverage-given-up", what)
	}
	return err
}
