package sifting

import (
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// Use is one way in which a column holds identifiers, for a format that can read a column by itself.
type Use struct {
	id   *identifier
	like avro.Value
}

// Uses returns them by the columns' numbers, as [avro.Selector.Columns] has those. Where a path
// names one key of a map, all the map's values are in the column: only Apply tells them apart.
func (l *Layout) Uses() map[int][]Use {
	uses := map[int][]Use{}
	for i := range l.identifiers {
		l.identifiers[i].at.Columns(func(column int, like avro.Value) { uses[column] = append(uses[column], Use{&l.identifiers[i], like}) })
	}
	return uses
}

// Shorts appends the hashes under which an index has one encoded value of a column.
func (l *Layout) Shorts(shorts []uint64, uses []Use, value []byte) []uint64 {
	for _, u := range uses {
		if g := l.gist(u.id, u.like.With(value)); g.size > 0 {
			shorts = append(append(shorts, g.hash), l.gists.more[g.more:][:g.size-1]...)
		}
	}
	return shorts
}

// Owners returns the rules that take an identifier which is in no row, as one in a dictionary may be.
func (rs *Rules) Owners(l *Layout, uses []Use, value []byte, arrived Arrival) (owners []*Rule) {
	for _, u := range uses {
		if read, counts := l.identify(u.id, u.like.With(value), false); counts {
			owners = rs.owners(owners, l, mark{reading: read, of: u.id}, arrived)
		}
	}
	return owners
}

// Named returns the rules that take any of a row's identifiers, whatever else it has.
func (rs *Rules) Named(l *Layout, row []byte, arrived Arrival) (owners []*Rule) {
	for _, m := range l.marks(nil, row) {
		owners = rs.owners(owners, l, m, arrived)
	}
	return owners
}

// EvidentHashes returns the keyed hashes of a text as an address or a uuid, which is one wherever it stands, even in a table that has no such column.
func (s *Table) EvidentHashes(text string) (hashes []string) {
	for kind := range s.env.Config.Catalog.Identifiers {
		if spelling.Of(&s.env.Config.Catalog, kind).SelfEvident() {
			_, its := api.StoredHashes(&s.env.Config.Catalog, s.env.Keys, kind, text)
			hashes = append(hashes, its...)
		}
	}
	return hashes
}

// Erasing is Naming, without the rules that only clear some tags.
func (rs *Rules) Erasing(hashes []string) []*Rule {
	return slices.DeleteFunc(rs.Naming(hashes), func(r *Rule) bool { return r.narrow })
}

func (rs *Rules) owners(owners []*Rule, l *Layout, m mark, arrived Arrival) []*Rule {
	for _, r := range rs.Naming(slices.Concat(m.Keys, m.Maybe)) {
		if !m.Placeholder && r.Reaches(arrived) && !slices.Contains(owners, r) && (!r.narrow || slices.Contains(r.tags, l.table.Tags[m.of.text])) {
			owners = append(owners, r)
		}
	}
	return owners
}

// Paths returns those that the rules read, besides the settings'. It leaves out past erasures that are still packed.
func (rs *Rules) Paths() (paths []string) {
	for _, r := range rs.all {
		if t := r.plan.Terms; t != nil {
			paths = append(paths, t.Keep.From, t.Key, t.From)
		}
	}
	return paths
}

// Spellings has, by kind, the text of every identifier that some plans seek. With them a
// search need not hash a value to know that it is someone else's, which is most of its cost.
type Spellings map[string]map[string]bool

// Spellings returns nil if any plan seeks a hash whose text its request does not have.
func (s *Table) Spellings(requests []store.Request, plans []journal.Erasure) Spellings {
	all, hashes, hash := Spellings{}, map[string]bool{}, api.Hasher(s.env.Keys)
	for _, r := range requests {
		for _, id := range slices.Concat(api.Identifiers(r.Identifiers).List(), api.Identifiers(r.Unsure).List()) {
			rule := spelling.Of(&s.env.Config.Catalog, id.Kind)
			if all[id.Kind] == nil {
				all[id.Kind] = map[string]bool{}
			}
			for _, text := range slices.Concat([]string{id.Value}, rule.Earlier(id.Value, id.Value), rule.Near(id.Value)) {
				all[id.Kind][text], hashes[hash(person.Identifier{Kind: id.Kind, Value: text})] = true, true
			}
		}
	}
	for _, plan := range plans {
		if slices.ContainsFunc(plan.Sought(), func(sought string) bool { return !hashes[sought] }) {
			return nil
		}
	}
	return all
}

// Excludes returns a test that passes only texts of a column that no plan seeks, or nil if there is none.
func (all Spellings) Excludes(uses []Use) func(text []byte) bool {
	if all == nil || len(uses) != 1 || !uses[0].like.Bare() {
		return nil
	}
	rule, sought := uses[0].id.rule, all[uses[0].id.kind]
	return func(text []byte) bool { return rule.Plain(text) && !sought[string(text)] }
}
