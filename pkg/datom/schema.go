package datom

import (
	"slices"
	"strconv"
	"strings"
)

// Attribute describes one attribute of a database.
type Attribute struct {
	ID   int64  `json:"id"`
	Name string `json:"name"`
	// Aliases are the attribute's earlier names. Copies made before it was
	// renamed still use them.
	Aliases   []string `json:"aliases,omitempty"`
	Type      Type     `json:"type"`
	Many      bool     `json:"many,omitempty"`
	Unique    string   `json:"unique,omitempty"` // "", "value" or "identity"
	Component bool     `json:"component,omitempty"`
	Fulltext  bool     `json:"fulltext,omitempty"`
	NoHistory bool     `json:"no_history,omitempty"`
	// TupleAttrs names the attributes whose values a composite tuple copies.
	TupleAttrs []string `json:"tuple_attrs,omitempty"`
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
