package datom

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Attribute describes one attribute of a database.
type Attribute struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
	// Aliases are the other names that mean it: its earlier ones, until another takes them.
	Aliases []string `json:"aliases,omitempty"`
	// GivenUp has every earlier name, with the t at which it last gave that up. A
	// source leaves it empty, since it follows from the history of db/ident.
	GivenUp   map[string]int64 `json:"given_up,omitempty"`
	Type      Type             `json:"type"`
	Many      bool             `json:"many,omitempty"`
	Unique    string           `json:"unique,omitempty"` // "", "value" or "identity"
	Component bool             `json:"component,omitempty"`
	Fulltext  bool             `json:"fulltext,omitempty"`
	NoHistory bool             `json:"no_history,omitempty"`
	// TupleAttrs names the attributes whose values a composite tuple copies.
	TupleAttrs []string `json:"tuple_attrs,omitempty"`
}

// Names returns every name that the attribute is known to have had, sorted.
func (a Attribute) Names() []string {
	names := slices.AppendSeq(append([]string{a.Name}, a.Aliases...), maps.Keys(a.GivenUp))
	slices.Sort(names)
	return slices.Compact(names)
}

// Schema holds a database's attributes, built-in ones too, by current name.
type Schema map[string]Attribute

// Find returns the attribute with the given name, earlier name or decimal id.
// A leading colon is ignored.
func (s Schema) Find(nameOrID string) (Attribute, bool) {
	name := strings.TrimPrefix(nameOrID, ":")
	if a, ok := s[name]; ok {
		return a, true
	}
	for _, a := range s {
		if slices.Contains(a.Aliases, name) || strconv.FormatInt(a.ID, 10) == name {
			return a, true
		}
	}
	return Attribute{}, false
}

// FindAt returns the attribute that bore a name at t, as far as GivenUp tells.
func (s Schema) FindAt(name string, t int64) (Attribute, bool) {
	bearer, known := s.Find(name)
	until := int64(math.MaxInt64)
	if t == until {
		return bearer, known
	}
	for _, a := range s {
		if last := a.GivenUp[name]; last > t && last < until {
			bearer, known, until = a, true, last
		}
	}
	return bearer, known
}

// Present returns the present name of the attribute that a name means, or the name itself if it means none.
func (s Schema) Present(name string) string {
	if _, present := s[name]; present {
		return name
	}
	a, _ := s.Find(name)
	return cmp.Or(a.Name, name)
}

// ByID returns the attributes by their ids, which no rename changes.
func (s Schema) ByID() map[int64]Attribute {
	attributes := make(map[int64]Attribute, len(s))
	for _, a := range s {
		attributes[a.ID] = a
	}
	return attributes
}
