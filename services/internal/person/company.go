package person

import (
	"cmp"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// use is one of the person's identifiers, as it stands beside those of a kind.
type use struct {
	own  Identifier
	kind string
}

// Beside takes in which other identifiers stand beside the person's in some records. From that it learns which
// identifiers are someone else's, and which are in common use.
func (who *Identity) Beside(companies [][]Identifier) error {
	known, own := map[Identifier]bool{}, map[Identifier]bool{}
	for i, id := range slices.Concat(who.Own, who.Common, who.Others) {
		known[id], own[id] = true, own[id] || i < len(who.Own)
	}
	users, asked, standing := map[use][]Identifier{}, map[Identifier]bool{}, who.standing()
	for _, company := range companies {
		mine := slices.DeleteFunc(slices.Clone(company), func(id Identifier) bool { return !own[id] })
		theirs := slices.ContainsFunc(mine, func(id Identifier) bool { return standing.Has(id.Kind) && !who.IsPlaceholder(id) })
		for _, id := range company {
			if !known[id] && !asked[id] {
				asked[id] = true
				if err := who.noteOwner(id); err != nil {
					return err
				}
			}
			for _, beside := range mine {
				if at := (use{beside, id.Kind}); !known[id] && !theirs && len(users[at]) < manyAddresses && !slices.Contains(users[at], id) {
					users[at] = append(users[at], id)
				}
			}
		}
	}
	for _, at := range slices.SortedFunc(maps.Keys(users), func(a, b use) int { return cmp.Compare(Plain(a.own)+a.kind, Plain(b.own)+b.kind) }) {
		who.weighUse(at, users[at], len(standing) > 0)
	}
	return nil
}

// weighUse decides what it means that one of the person's identifiers stands beside some that are not theirs.
func (who *Identity) weighUse(at use, strangers []Identifier, hasID bool) {
	ids := who.stands(at.kind)
	unowned := slices.DeleteFunc(slices.Clone(strangers), func(id Identifier) bool { return slices.Contains(who.Others, id) })
	switch {
	case who.IsPlaceholder(at.own):
		if who.Role(at.kind) == Contact { // guests have it too
			who.MakeCommon(at.own)
		}
	// One stranger may have borrowed an address or a phone. More show that it is nobody's alone.
	case (!who.given[at.own] || slices.Contains(who.Learned, at.own)) && (ids && len(strangers) > 1 || who.Model.kinds[at.kind].Match == catalog.Email && len(strangers) >= manyAddresses):
		who.MakeCommon(at.own)
	case !ids || hasID || slices.Contains(who.Former, at.own):
	case len(unowned) > 1 && !slices.Contains(who.Doubted, at.own): // either of two customers may be asking
		who.Doubted, who.surmised = append(who.Doubted, at.own), append(who.surmised, at.own)
	case len(unowned) == 1 && !slices.Contains(who.Common, unowned[0]): // it may be theirs, so what has only that is listed
		who.Common, who.surmised = append(who.Common, unowned[0]), append(who.surmised, unowned[0])
	}
}

// MakeCommon moves an identifier from Own to Common.
func (who *Identity) MakeCommon(id Identifier) {
	if i := slices.Index(who.Own, id); i >= 0 {
		who.Own, who.Common = slices.Delete(who.Own, i, i+1), append(who.Common, id)
	}
}

// noteOwner adds an identifier to Others, if an account shows it to be someone else's.
func (who *Identity) noteOwner(id Identifier) error {
	found, err := who.accounts(id)
	if slices.ContainsFunc(found, func(s Sighting) bool {
		has := s.Age == Now || s.Age == Last && who.Role(id.Kind) != Contact
		return has && s.keyed() && who.trust[s.Record] == vouched && !who.member[s.Record] && who.compare(s.Record) != same
	}) {
		who.Others = append(who.Others, id)
	}
	return err
}
