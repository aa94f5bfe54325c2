package gateway

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

func (r router) catalogMap() {
	route.Answer(r.Router, route.New("GET /v1/catalog/map", "Show where each kind of personal data lives, and where it flows", access.Legal, access.Operator, access.Auditor),
		func(context.Context, *struct{}) (api.CatalogMap, error) { return mapCatalog(r.Config), nil })
}

func mapCatalog(c *config.Config) api.CatalogMap {
	m := api.CatalogMap{
		Kinds: []api.MappedKind{}, Databases: []api.MappedDatabase{}, Series: []api.MappedStore{}, Parties: []api.MappedParty{}, Backups: []api.MappedBackup{},
	}
	databases, datasets, series := placesByTag{}, placesByTag{}, placesByTag{}
	for _, d := range c.Catalog.Databases {
		mapped := api.MappedDatabase{MappedStore: databases.add(d.Name, d.Tags), Shards: d.Shards}
		for _, resolver := range d.Resolvers {
			mapped.FoundBy = append(mapped.FoundBy, resolver.Identifier)
		}
		mapped.FoundBy = distinct(mapped.FoundBy)
		for _, set := range c.DatasetsOf(d.Name) {
			tags := maps.Clone(d.Tags)
			maps.DeleteFunc(tags, func(attribute, _ string) bool { return !slices.Contains(set.Columns(), attribute) })
			store := datasets.add(set.Name, tags)
			store.Clearance = string(set.Clearance)
			mapped.Datasets = append(mapped.Datasets, api.MappedDataset{MappedStore: store, Table: set.Mode.Loaded(), Stream: set.Mode.Propagated()})
		}
		m.Databases = append(m.Databases, mapped)
	}
	for _, s := range c.Series {
		tags := map[string]string{}
		for kind, paths := range s.Identifiers {
			for path := range strings.SplitSeq(paths, "|") {
				tags[strings.TrimSpace(path)] = kind // unless it has a tag, an identifier is a kind of its own
			}
		}
		maps.Copy(tags, s.Tags)
		store := series.add(s.Name, tags)
		store.FoundBy, store.Clearance = slices.Sorted(maps.Keys(s.Identifiers)), string(s.Clearance)
		m.Series = append(m.Series, store)
	}
	for _, tag := range distinct(slices.AppendSeq(slices.Collect(maps.Keys(databases)), maps.Keys(series))) {
		m.Kinds = append(m.Kinds, api.MappedKind{
			Tag: tag, Actions: covering(&c.Catalog, tag), Databases: databases[tag], Datasets: datasets[tag], Series: series[tag],
		})
	}
	for _, p := range c.Notify.Parties {
		m.Parties = append(m.Parties, api.MappedParty{Name: p.Name, Given: p.Identifiers})
	}
	for _, b := range c.Backups.Elsewhere {
		m.Backups = append(m.Backups, api.MappedBackup{Name: b.Name, Databases: b.Databases, Retention: int64(b.Retention.Seconds())})
	}
	return m
}

type placesByTag map[string][]api.Fields

// add takes in a store, given the tag of each of its personal fields.
func (p placesByTag) add(store string, tags map[string]string) api.MappedStore {
	fields := map[string][]string{}
	for _, field := range slices.Sorted(maps.Keys(tags)) {
		fields[tags[field]] = append(fields[tags[field]], field)
	}
	for tag, names := range fields {
		p[tag] = append(p[tag], api.Fields{Store: store, Fields: names})
	}
	return api.MappedStore{Name: store, Tags: slices.Sorted(maps.Keys(fields))}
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

func distinct(names []string) []string { return slices.Compact(slices.Sorted(slices.Values(names))) }
