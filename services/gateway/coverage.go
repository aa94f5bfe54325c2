package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (s *service) coverage() {
	route.Answer(s.Router, route.New("GET /v1/identifiers", "List the kinds of identifier, each with its matching rule", submitter, legal, operator, auditor),
		func(context.Context, *struct{}) (api.Kinds, error) {
			kinds := api.Kinds{Kinds: map[string]string{}, Regions: map[string]string{}}
			for kind, identifier := range s.Config.Catalog.Identifiers {
				if kinds.Kinds[kind] = identifier.Match.String(); identifier.Region != "" {
					kinds.Regions[kind] = identifier.Region
				}
			}
			return kinds, nil
		})
	route.Long(s.Router, route.New("POST /v1/catalog/audit", "Count the personal data that the catalog misses", legal, operator, auditor), route.Ask(s.Router, api.AuditCatalog))
	route.Long(s.Router, route.New("POST /v1/plans/copies", "Count a person's values outside the plan of their erasure", legal, operator), route.Forward(s.Router, api.FindCopies))
}
