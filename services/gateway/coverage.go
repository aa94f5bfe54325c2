package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

func (r router) coverage() {
	const submitter, legal, operator, auditor = access.Submitter, access.Legal, access.Operator, access.Auditor

	answer(r, route("GET /v1/identifiers", "List the kinds of identifier, each with its matching rule", submitter, legal, operator, auditor),
		func(context.Context, *struct{}) (api.Kinds, error) {
			kinds := map[string]string{}
			for kind, identifier := range r.Config.Catalog.Identifiers {
				kinds[kind] = identifier.Match.String()
			}
			return api.Kinds{Kinds: kinds}, nil
		})
	long(r, route("POST /v1/catalog/audit", "Count the personal data that the catalog misses", legal, operator, auditor),
		func(ctx context.Context, _ *struct{}) (api.CatalogAudit, error) {
			return api.AuditCatalog.Call(ctx, r.Bus.Conn, struct{}{})
		})
	long(r, route("POST /v1/plans/copies", "Count a person's values outside the plan of their erasure", legal, operator), forward(r, api.FindCopies))
}
