package gateway

import (
	"context"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (s *service) catalogChanges() {
	route.Long(s.Router, route.New("POST /v1/catch-up", "Find what past requests would take under today's catalog, and take it", operator), route.Forward(s.Router, api.CatchUp))
	route.Long(s.Router, route.New("POST /v1/catalog/trials", "Show what another catalog would change", operator, auditor), s.tryCatalog)
}

func (s *service) tryCatalog(ctx context.Context, in *struct{ Body api.CatalogTrial }) (api.CatalogChange, error) {
	change, err := api.TryCatalog.Call(ctx, s.Bus.Conn, in.Body.Coverage)
	change.Clashes = map[string]string{}
	for i := 0; i < len(in.Body.Subjects) && err == nil; i++ {
		owners := s.Bus.JS.StreamNames(ctx, jetstream.WithStreamListSubject(in.Body.Subjects[i]))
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
func (s *service) giveUp(ctx context.Context, audit *api.Audit) error {
	dropped, err := api.GiveUp.Call(ctx, s.Bus.Conn, s.Config.Fingerprint())
	if len(dropped) > 0 { // the audit came before that word
		delete(audit.NotCovered, "catalog")
	}
	for i := 0; i < len(dropped) && err == nil; i++ {
		what := fmt.Sprint("the catalog no longer has ", dropped[i])
		audit.Accepted, err = append(audit.Accepted, what), s.Note(ctx, "coverage-given-up", what)
	}
	return err
}
