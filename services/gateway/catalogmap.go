package gateway

import (
	"context"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

// catalogMap completes the map. It comes after the stores, which add their own parts.
func (s *service) catalogMap() {
	m := &s.Catalog
	for _, store := range s.Config.Stores {
		m.Stores = append(m.Stores, api.ConfiguredStore{Name: store.Name, Type: store.Type})
		m.Add(store.Name, s.Config.StoreTags(store.Name), func(k *api.MappedKind) *[]api.Fields { return &k.Stores })
	}
	slices.SortFunc(m.Kinds, func(a, b api.MappedKind) int { return strings.Compare(a.Tag, b.Tag) })
	for i, kind := range m.Kinds {
		m.Kinds[i].Actions, m.Kinds[i].Description = covering(&s.Config.Catalog, kind.Tag), s.Config.Tags[kind.Tag]
		s.beyond(&m.Kinds[i])
	}
	for _, p := range s.Config.Notify.Parties {
		m.Parties = append(m.Parties, api.MappedParty{Name: p.Name, Given: p.Identifiers})
	}
	for _, b := range s.Config.Backups.Elsewhere {
		m.Backups = append(m.Backups, api.MappedBackup{Name: b.Name, Databases: b.Databases, Retention: int64(b.Retention.Seconds())})
	}
	route.Answer(s.Router, route.New("GET /v1/catalog/map", "Show where each kind of personal data lives, and where it flows", legal, operator, auditor),
		func(context.Context, *struct{}) (api.CatalogMap, error) { return *m, nil })
}

// beyond adds where a kind goes that an erasure does not reach at once: into backups, and to the parties.
func (s *service) beyond(kind *api.MappedKind) {
	kind.Snapshots = len(kind.Series) > 0
	var databases []string
	for _, place := range kind.Databases {
		d, _ := s.Config.Catalog.Database(place.Store)
		databases, kind.Snapshots = append(databases, d.Name), kind.Snapshots || d.Source == ""
	}
	for _, b := range s.Config.Backups.Elsewhere {
		if len(b.Databases) == 0 || slices.ContainsFunc(b.Databases, func(name string) bool { return slices.Contains(databases, name) }) {
			kind.Backups = append(kind.Backups, b.Name)
		}
	}
	for _, p := range s.Config.Notify.Parties {
		if slices.ContainsFunc(p.Identifiers, func(identifier string) bool { return s.tagged(identifier, kind.Tag) }) {
			kind.Parties = append(kind.Parties, p.Name)
		}
	}
}

// tagged reports whether a kind of identifier has a tag: as its name, or on a field that holds it.
func (s *service) tagged(identifier, tag string) bool {
	for _, d := range s.Config.Catalog.Databases {
		for _, resolver := range d.Resolvers {
			if resolver.Identifier == identifier && d.Tags[resolver.Attribute] == tag || d.Tags[resolver.Yields[identifier]] == tag {
				return true
			}
		}
	}
	for _, series := range s.Config.Series {
		if slices.ContainsFunc(series.Paths(identifier), func(path string) bool { return series.Tags[path] == tag }) {
			return true
		}
	}
	return identifier == tag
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
