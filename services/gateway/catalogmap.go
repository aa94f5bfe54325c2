package gateway

import (
	"context"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

// catalogMap completes the map. It comes after the stores, which add their own parts.
func (r router) catalogMap() {
	m := &r.Catalog
	for _, s := range r.Config.Stores {
		m.Stores = append(m.Stores, api.ConfiguredStore{Name: s.Name, Type: s.Type})
		m.Add(s.Name, r.Config.StoreTags(s.Name), func(k *api.MappedKind) *[]api.Fields { return &k.Stores })
	}
	slices.SortFunc(m.Kinds, func(a, b api.MappedKind) int { return strings.Compare(a.Tag, b.Tag) })
	for i, kind := range m.Kinds {
		m.Kinds[i].Actions, m.Kinds[i].Description = covering(&r.Config.Catalog, kind.Tag), r.Config.Tags[kind.Tag]
	}
	for _, p := range r.Config.Notify.Parties {
		m.Parties = append(m.Parties, api.MappedParty{Name: p.Name, Given: p.Identifiers})
	}
	for _, b := range r.Config.Backups.Elsewhere {
		m.Backups = append(m.Backups, api.MappedBackup{Name: b.Name, Databases: b.Databases, Retention: int64(b.Retention.Seconds())})
	}
	route.Answer(r.Router, route.New("GET /v1/catalog/map", "Show where each kind of personal data lives, and where it flows", access.Legal, access.Operator, access.Auditor),
		func(context.Context, *struct{}) (api.CatalogMap, error) { return *m, nil })
}

func covering(c *catalog.Catalog, tag string) (names []string) {
	actions := c.Actions
	if builtIn, _ := c.Action(""); len(actions) == 0 {
		actions = []catalog.Action{builtIn}
	}
	for _, a := range actions {
		if slices.Contains(a.Tags, tag) {
			names = append(names, a.Name)
		}
	}
	return names
}
