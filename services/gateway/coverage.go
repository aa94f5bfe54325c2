package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

func (r router) coverage() {
	answer(r, route("GET /v1/identifiers", "List the kinds of identifier, each with its matching rule", submitter, legal, operator, auditor),
		func(context.Context, *struct{}) (api.Kinds, error) {
			kinds := api.Kinds{Kinds: map[string]string{}, Regions: map[string]string{}}
			for kind, identifier := range r.Config.Catalog.Identifiers {
				if kinds.Kinds[kind] = identifier.Match.String(); identifier.Region != "" {
					kinds.Regions[kind] = identifier.Region
				}
			}
			return kinds, nil
		})
	long(r, route("POST /v1/catalog/audit", "Count the personal data that the catalog misses", legal, operator, auditor), ask(r, api.AuditCatalog))
	long(r, route("POST /v1/plans/copies", "Count a person's values outside the plan of their erasure", legal, operator), forward(r, api.FindCopies))
}
