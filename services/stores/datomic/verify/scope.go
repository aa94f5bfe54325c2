package verify

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// scope is what a run looks for in one database and its copies.
type scope struct {
	database  string // empty for what belongs to none
	cases     []*inquiry
	witnesses []*inquiry // those that take the counts, and what cannot be read
	filter    journal.Filter
	owners    []*inquiry // for each of the filter's removals
	// kinds gives the kinds of identifier that each attribute holds. A deep run
	// also looks for the person's identifiers under any entity.
	kinds map[string][]string
	// logged has, for each t that was read, the excised datoms that the source's log keeps.
	logged map[int64]map[fact]bool
	// lingering has, by key, the replaced files that stay for outside readers.
	lingering map[string]lingering
}

// scope returns the scope of a database. With none, it is that of a file whose
// database is unknown, and so is every database's.
func (r *run) scope(database string) *scope {
	sc := &scope{database: database, kinds: map[string][]string{}, logged: map[int64]map[fact]bool{}}
	var removals []journal.Removal
	for _, c := range r.cases {
		before := len(removals)
		for name, removal := range c.removals {
			if name == database || database == "" {
				removals, sc.owners = append(removals, removal), append(sc.owners, c)
			}
		}
		if r.deep || len(removals) > before {
			sc.cases = append(sc.cases, c)
		}
	}
	if sc.witnesses = sc.cases; r.audit != nil {
		sc.witnesses = []*inquiry{r.audit}
	}
	sc.filter = journal.NewFilter(removals...)
	if r.deep {
		for _, db := range r.Config.Catalog.Databases {
			addKinds(sc.kinds, db)
		}
	}
	return sc
}

func addKinds(kinds map[string][]string, db catalog.Database) {
	add := func(attribute, kind string) {
		if !slices.Contains(kinds[attribute], kind) {
			kinds[attribute] = append(kinds[attribute], kind)
		}
	}
	for _, r := range db.Resolvers {
		add(r.Attribute, r.Identifier)
		for kind, attribute := range r.Yields {
			add(attribute, kind)
		}
	}
}

func (sc *scope) selection() *segment.Selection {
	return segment.NewSelection(sc.filter.Entities(), slices.AppendSeq(sc.filter.Attributes(), maps.Keys(sc.kinds)))
}

// count notes that a place was examined.
func (sc *scope) count(store string, decoded bool) {
	for _, c := range sc.witnesses {
		if c.checked[store].Places++; decoded {
			c.checked[store].Decoded++
		}
	}
}

// unproven notes a place that could hold anything.
func (sc *scope) unproven(store, name, why string) {
	for _, c := range sc.witnesses {
		c.note(store, name, why)
	}
}

// excised returns the requests whose cuts match d.
func (sc *scope) excised(d datom.Datom) []*inquiry {
	var cases []*inquiry
	for _, i := range sc.filter.Owners(d) {
		cases = append(cases, sc.owners[i])
	}
	return cases
}

// naming returns the requests of whose person d holds an identifier.
func (r *run) naming(sc *scope, d datom.Datom) []*inquiry {
	var cases []*inquiry
	for _, kind := range sc.kinds[d.Attribute] {
		_, hashes := api.StoredHashes(&r.Config.Catalog, r.Keys, kind, d.V)
		for _, hash := range hashes {
			for _, c := range r.named[hash] {
				if !slices.Contains(cases, c) {
					cases = append(cases, c)
				}
			}
		}
	}
	return cases
}

// mirrored reports whether the source has a datom of d's entity and attribute
// that no cut matches and that same accepts. A copy of such a datom is no
// residue: it is a later write, or what the catalog leaves, or someone else's.
func (r *run) mirrored(ctx context.Context, sc *scope, d datom.Datom, same func(datom.Datom) bool) (bool, error) {
	src, configured := r.Sources[sc.database]
	if !configured {
		return false, nil
	}
	if why, err := r.astray(ctx, sc.database); why != "" || err != nil {
		return true, err // checkSource reports that
	}
	shard, err := r.shard(ctx, sc.database)
	if err != nil {
		return false, err
	}
	attribute, _ := shard.Schema.Find(d.Attribute)
	history, err := source.Collect(src.History(ctx, source.Query{Entities: []int64{d.E}}))
	return slices.ContainsFunc(history, func(h datom.Datom) bool {
		return h.Attribute == attribute.Name && same(h) && !sc.filter.Matches(h)
	}), err
}
