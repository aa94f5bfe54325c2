package person

import (
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// Field is a place in a record that holds one kind of identifier.
type Field struct{ Name, Kind string }

// Shape is what the settings say of a kind of record, besides its fields.
type Shape struct {
	// Parties is the setting that says whose some fields are. It overrules their names.
	Parties map[string]string
	// Person means that each record stands for someone. Catalog then says which kinds are contacts.
	Person  bool
	Catalog *catalog.Catalog
}

// mainParty is what Parties calls the party whose side is "".
const mainParty = "main"

// Sides tells the parties of a record apart by their fields' names. Where a kind
// has several fields, as payer_id and payee_id, each is a party's, and is known by
// the words that the others lack. Any other field with those words is that party's too.
// The main party, as in id beside referrer_id, has no such words, and its side is "".
type Sides struct {
	Shape
	identifiers []Field
	byField     map[Field]string
	known       []string
	// main has the words that the main party's fields begin with.
	main []string
}

// qualifiers tell one person's several contacts apart, and so name no party.
var qualifiers = strings.Fields("primary secondary alt alternate alternative backup billing work home personal mobile landline old new previous legacy")

// synonyms has the words that can mean one party. Beside payer_id, billing_name may be the payer's or the main party's.
var synonyms = [][]string{{"payer", "payor", "bill", "billing"}, {"recipient", "receiver", "ship", "shipping", "delivery"}, {"guardian", "parent"}}

// Sides returns those of a record with these identifiers.
func (shape Shape) Sides(fields []Field) Sides {
	s := Sides{Shape: shape, identifiers: fields, byField: map[Field]string{}}
	var kinds []string // customer_id is the main party's where the kind is customer-id
	for _, f := range fields {
		kinds = append(kinds, words(f.Kind)...)
	}
	ofKind := func(word string) bool { return slices.Contains(kinds, word) }
	var plain []Field
	for _, f := range fields {
		rivals := slices.DeleteFunc(slices.Clone(fields), func(other Field) bool { return other.Kind != f.Kind || other == f })
		side, declared := s.declared(f.Name)
		if !declared && len(rivals) == 0 {
			continue
		} else if !declared {
			side = strings.Join(slices.DeleteFunc(words(f.Name), func(word string) bool {
				return slices.Contains(qualifiers, word) || ofKind(word) || !slices.ContainsFunc(rivals, func(other Field) bool { return !slices.Contains(words(other.Name), word) })
			}), " ")
			if s.Person && s.isContact(f) && strings.Trim(side, "0123456789") == "" { // email2
				side = ""
			}
		}
		if side == "" {
			plain = append(plain, f)
		} else if s.byField[f] = side; !slices.Contains(s.known, side) {
			s.known = append(s.known, side)
		}
	}
	if !s.Several() { // whatever no role claims stays the main party's
		plain = slices.DeleteFunc(slices.Clone(fields), func(f Field) bool { return s.role(f) != "" })
	}
	for _, f := range fields {
		if role := s.role(f); role != "" && s.Of(f) == "" {
			s.byField[f], s.known = role, append(s.known, role)
		}
	}
	for _, f := range plain {
		if all := words(f.Name); s.named(f.Name) == "" {
			s.main = append(s.main, strings.Join(slices.DeleteFunc(all[:max(len(all)-1, 0)], ofKind), " "))
		}
	}
	return s
}

// role returns the side of a dealing that an identifier's name gives, if another's gives a different one.
// So buyer_id and recipient_email are two parties', though identifiers of different kinds are usually one's.
func (s Sides) role(f Field) string {
	role := looks.Role(f.Name)
	differs := func(other Field) bool { return !slices.Contains([]string{"", role}, looks.Role(other.Name)) }
	if _, declared := s.declared(f.Name); role == "" || declared || !slices.ContainsFunc(s.identifiers, differs) {
		return ""
	}
	return role
}

func (s Sides) isContact(f Field) bool { return !s.Catalog.Identifiers[f.Kind].IsID() }

// Several reports whether a record can have more than one party.
func (s Sides) Several() bool { return len(s.known) > 0 }

// Of returns the party whose a field is. With no Kind, it may be any field of the record, and one that is
// Common has "" too. An identifier that may be either of two parties' is a party by itself, so that its value decides.
func (s Sides) Of(f Field) string {
	if side, rival := s.byField[f]; rival || !s.Several() {
		return side
	} else if side, declared := s.declared(f.Name); declared {
		return side
	} else if side := s.named(f.Name); side != "" || f.Kind == "" {
		return side
	}
	return s.synonym(f.Name)
}

// Common reports whether a field is no one party's, as the memo beside a payer and a payee.
func (s Sides) Common(f Field) bool {
	if _, declared := s.declared(f.Name); declared || !s.Several() || s.byField[f] != "" || s.named(f.Name) != "" {
		return false
	}
	return s.synonym(f.Name) != "" || !slices.ContainsFunc(s.main, func(stem string) bool { return hasWords(f.Name, stem) })
}

// Names reports whether the settings, or a field's own name, tie it to a party.
func (s Sides) Names(field, side string) bool {
	if its, declared := s.declared(field); declared {
		return its == side
	}
	return hasWords(field, side)
}

// named returns the party, other than the main one, to which a field is tied.
func (s Sides) named(field string) (side string) {
	for _, known := range s.known {
		if len(known) > len(side) && s.Names(field, known) {
			side = known
		}
	}
	return side
}

// synonym returns the word by which a field that is tied to nobody may mean one of the parties.
func (s Sides) synonym(field string) string {
	for _, word := range words(field) {
		for _, group := range synonyms {
			if slices.Contains(group, word) && slices.ContainsFunc(group, func(other string) bool {
				return slices.ContainsFunc(s.known, func(side string) bool { return hasWords(side, other) })
			}) {
				return word
			}
		}
	}
	return ""
}

var punctuation = strings.NewReplacer(`"`, "", "[]", "", "..", ".") // a list's elements have no name

// declared returns the side that the settings give a field, or the innermost record around it.
func (shape Shape) declared(field string) (side string, declared bool) {
	bare := func(name string) string { return strings.Trim(strings.ToLower(punctuation.Replace(name)), ".") + "." }
	longest := 0
	for name, party := range shape.Parties {
		if name := bare(name); len(name) > longest && strings.HasPrefix(bare(field), name) {
			side, longest = strings.Join(words(party), " "), len(name)
		}
	}
	if side == mainParty {
		side = ""
	}
	return side, longest > 0
}

func hasWords(name, some string) bool {
	has := words(name)
	return !slices.ContainsFunc(strings.Fields(some), func(word string) bool { return !slices.Contains(has, word) })
}

var word = regexp.MustCompile(`\p{Lu}?\p{Ll}+|\p{Lu}+|\p{Lo}+|\pN+`)

func words(name string) []string {
	all := word.FindAllString(name, -1)
	for i := range all {
		all[i] = strings.ToLower(all[i])
	}
	return all
}
