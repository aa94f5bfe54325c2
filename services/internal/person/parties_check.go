package person

import (
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// Check returns what is wrong with Parties, and warns of each field whose party is a guess, given the names
// under the record's identifiers and tags. It needs Catalog. A problem's path begins at the setting.
func (s Sides) Check(configured []string) (problems []catalog.Problem) {
	parties := strings.Join(append([]string{mainParty}, s.known...), ", ")
	identified := func(side string) bool {
		return slices.ContainsFunc(s.identifiers, func(f Field) bool { return s.Of(f) == side && !s.isContact(f) })
	}
	var unsure, main, strangers []string
	for _, name := range slices.Compact(slices.Sorted(slices.Values(configured))) {
		f := Field{Name: name}
		if i := slices.IndexFunc(s.identifiers, func(f Field) bool { return f.Name == name }); i >= 0 {
			f = s.identifiers[i]
		}
		party, listed := s.Parties[name]
		switch side, declared := s.declared(name); {
		case listed && len(words(party)) == 0:
			problems = append(problems, catalog.Problem{Path: "parties." + name, Message: fmt.Sprintf("give the party of %s, which is one of: %s", name, parties)})
		case declared && side != "" && !slices.Contains(s.known, side):
			problems = append(problems, catalog.Problem{Path: "parties." + f.Name, Message: fmt.Sprintf(
				"no identifier is the party %s's, so nothing would lead to %s; use one of: %s", side, f.Name, parties)})
		case declared || f.Kind != "" && !s.isContact(f):
		case s.Of(f) == "" && !s.Common(f) && s.outOfPlace(f) && (!s.Person || f.Kind != ""):
			main = append(main, f.Name)
		case !s.Several():
		case s.Person: // all that is tagged goes with the row's own person, so only a contact can be misjudged
			if f.Kind != "" && s.Of(f) != "" && !identified(s.Of(f)) {
				strangers = append(strangers, f.Name)
			}
		case s.Common(f) && s.synonym(f.Name) != "":
			unsure = append(unsure, f.Name)
		case s.Of(f) == "" && !s.Common(f):
			main = append(main, f.Name)
		}
	}
	warn := func(names []string, guess string) {
		if len(names) > 0 {
			problems = append(problems, catalog.Problem{Path: "identifiers", Warning: true, Message: fmt.Sprintf(
				"a row can name several people, and %s; under `parties`, give each its party: %s, or a new name that you give an identifier too",
				fmt.Sprintf(guess, strings.Join(names, ", ")), parties)})
		}
	}
	warn(unsure, "names do not show whose these are, so a request that reaches such a row may be held: %s")
	warn(main, "these are taken to be the main party's, since no other party has their names: %s")
	warn(strangers, "these are taken to be someone else's, so they do not lead to the row's own person: %s")
	return problems
}

// outOfPlace reports whether a field names a side of a dealing that some identifier does not, as recipient_name beside customer_id.
func (s Sides) outOfPlace(f Field) bool {
	role := looks.Role(f.Name)
	return role != "" && slices.ContainsFunc(s.identifiers, func(other Field) bool { return looks.Role(other.Name) != role })
}
