package api

import (
	"maps"
	"slices"
)

// CatalogMap says where personal data lives and where it flows, by the configuration.
type CatalogMap struct {
	Kinds     []MappedKind      `json:"kinds"`
	Databases []MappedDatabase  `json:"databases"`
	Series    []MappedStore     `json:"series"`
	Stores    []ConfiguredStore `json:"stores"`
	Parties   []MappedParty     `json:"parties"`
	// Deletions are the built-in datasets, which say what was excised.
	Deletions []MappedDataset `json:"deletions,omitempty"`
	// Backups lists those that are kept elsewhere.
	Backups []MappedBackup `json:"backups"`
}

// Add takes in a store, given the tag of each of its personal fields. list picks its sort of store in a kind.
func (m *CatalogMap) Add(store string, tags map[string]string, list func(*MappedKind) *[]Fields) MappedStore {
	fields := map[string][]string{}
	for _, field := range slices.Sorted(maps.Keys(tags)) {
		fields[tags[field]] = append(fields[tags[field]], field)
	}
	for tag, names := range fields {
		i := slices.IndexFunc(m.Kinds, func(k MappedKind) bool { return k.Tag == tag })
		if i < 0 {
			i, m.Kinds = len(m.Kinds), append(m.Kinds, MappedKind{Tag: tag})
		}
		places := list(&m.Kinds[i])
		*places = append(*places, Fields{Store: store, Fields: names})
	}
	return MappedStore{Name: store, Tags: slices.Sorted(maps.Keys(fields))}
}

// MappedKind is one tag, and the places that hold it.
type MappedKind struct {
	Tag         string   `json:"tag"`
	Description string   `json:"description,omitempty"`
	Actions     []string `json:"actions,omitempty" doc:"Those that cover the tag."`
	Databases   []Fields `json:"databases,omitempty"`
	Datasets    []Fields `json:"datasets,omitempty"`
	Series      []Fields `json:"series,omitempty"`
	Stores      []Fields `json:"stores,omitempty"`
	Snapshots   bool     `json:"snapshots,omitempty" doc:"The fleet's own snapshots hold it, if any are taken."`
	Backups     []string `json:"backups,omitempty" doc:"Those that are kept elsewhere, and hold it."`
	Parties     []string `json:"parties,omitempty" doc:"Those that are sent it, in the notice of an erasure."`
}

// Fields names some attributes or fields of a store.
type Fields struct {
	Store  string   `json:"store"`
	Fields []string `json:"fields"`
}

// MappedStore is a database, a dataset or a series.
type MappedStore struct {
	Name      string   `json:"name"`
	Tags      []string `json:"tags,omitempty"`
	FoundBy   []string `json:"found_by,omitempty" doc:"The kinds of identifier that find a person in it."`
	Clearance string   `json:"clearance,omitempty"`
}

// MappedDatabase is a database, all of which flows into its segments and its cache.
type MappedDatabase struct {
	MappedStore
	Shards   []string        `json:"shards"`
	Datasets []MappedDataset `json:"datasets,omitempty"`
}

// MappedDataset is a dataset, and the ways by which it is served.
type MappedDataset struct {
	MappedStore
	Table  bool `json:"table"`
	Stream bool `json:"stream"`
}

// ConfiguredStore is one of those under `stores` in the configuration.
type ConfiguredStore struct {
	Name string `json:"name"`
	Type string `json:"type"`
}

// MappedParty is a third party, and the kinds of identifier that it is told.
type MappedParty struct {
	Name  string   `json:"name"`
	Given []string `json:"given,omitempty"`
}

// MappedBackup is a backup that expunge does not take.
type MappedBackup struct {
	Name      string   `json:"name"`
	Databases []string `json:"databases,omitempty" doc:"Absent if it holds every store."`
	Retention int64    `json:"retention" doc:"In seconds."`
}
