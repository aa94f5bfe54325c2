package verify

import (
	"context"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// scope is what a run looks for in one database and its copies.
type scope struct {
	database  string // empty for what belongs to none
	cases     []*inquiry
	witnesses []*inquiry // those that take the counts, and what cannot be read
	// exact matches the source's datoms, which have the present names. filter matches a copy's,
	// under every name that an attribute has had: no manifest is trusted to say what one means.
	exact, filter journal.Filter
	owners        []*inquiry // for each of the filters' removals
	// bearers gives, for each name, the present names of the attributes that have had it.
	bearers map[string][]string
	// kinds gives the kinds of identifier that each attribute holds. A deep run
	// also looks for the person's identifiers under any entity.
	kinds map[string][]string
	// logged has, for each t that was read, the excised datoms that the source's log keeps.
	logged map[int64]map[fact]bool
	// lingering has, by key, the replaced files that stay for outside readers.
	lingering map[string]lingering
}

// concerned returns the requests that a run looks for in a database.
func (r *run) concerned(database string) []*inquiry {
	return slices.DeleteFunc(slices.Clone(r.cases), func(c *inquiry) bool {
		_, changed := c.removals[database]
		return !r.deep && !changed
	})
}

// scope returns the scope of a database. With none, it is that of a file whose
// database is unknown, and so is every database's.
func (r *run) scope(ctx context.Context, database string) (*scope, error) {
	sc := &scope{
		database: database, cases: r.concerned(database),
		bearers: map[string][]string{}, kinds: map[string][]string{}, logged: map[int64]map[fact]bool{},
	}
	if sc.witnesses = sc.cases; r.audit != nil {
		sc.witnesses = []*inquiry{r.audit}
	}
	if r.deep {
		sc.kinds = resolve.KindsByAttribute(r.Config.Catalog.Databases...)
	}
	widen := map[string]func(journal.Removal) journal.Removal{}
	for name := range r.Sources {
		if name != database && database != "" {
			continue
		}
		shard, err := r.shard(ctx, name)
		if err != nil {
			return nil, err
		}
		widen[name] = naming.Widen(shard.Schema)
		sc.learn(shard.Schema)
	}
	var exact, wide []journal.Removal
	for _, c := range sc.cases {
		for name, removal := range c.removals {
			if name != database && database != "" {
				continue
			}
			cuts := journal.Removal{Cuts: removal.Cuts, IDs: removal.IDs}
			if c.present[name] = removal; widen[name] != nil {
				c.present[name], cuts = removal.In(r.shards[name].Schema), widen[name](cuts)
			}
			exact, wide, sc.owners = append(exact, c.present[name]), append(wide, cuts), append(sc.owners, c)
		}
	}
	sc.exact, sc.filter = journal.NewFilter(exact...), journal.NewFilter(wide...)
	return sc, nil
}

// learn notes the names that a schema's attributes have had, and looks for identifiers under each.
func (sc *scope) learn(schema datom.Schema) {
	for name, kinds := range maps.Clone(sc.kinds) {
		if a, known := schema.Find(name); known {
			for _, had := range a.Names() {
				sc.kinds[had] = slices.Compact(slices.Sorted(slices.Values(slices.Concat(sc.kinds[had], kinds))))
			}
		}
	}
	for _, a := range schema {
		for _, had := range a.Names() {
			sc.bearers[had] = append(sc.bearers[had], a.Name)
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

// excised returns the requests whose cuts match d, by one of the scope's filters.
func (sc *scope) excised(filter journal.Filter, d datom.Datom) []*inquiry {
	var cases []*inquiry
	for _, i := range filter.Owners(d) {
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
