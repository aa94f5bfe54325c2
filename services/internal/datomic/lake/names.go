package lake

import (
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// Names says what the attribute names in a folder's files mean. An attribute can be there under
// several, but each means one attribute. It is empty in an earlier release's manifest.
type Names struct {
	IDs map[string]int64 `json:"ids"`
	// Renamed gives the present name for each earlier one.
	Renamed map[string]string `json:"renamed,omitempty"`
	// Reused lists the names that once meant another attribute. No file has them in that meaning.
	Reused []string `json:"reused,omitempty"`
}

// NamesOf returns the names that a schema answers to.
func NamesOf(schema datom.Schema) Names {
	n := Names{IDs: make(map[string]int64, len(schema)), Renamed: map[string]string{}}
	for _, a := range schema {
		n.IDs[a.Name] = a.ID
		for _, alias := range a.Aliases {
			n.IDs[alias], n.Renamed[alias] = a.ID, a.Name
		}
	}
	for _, a := range schema {
		for name := range a.GivenUp {
			if n.IDs[name] != a.ID {
				n.Reused = append(n.Reused, name)
			}
		}
	}
	slices.Sort(n.Reused)
	n.Reused = slices.Compact(n.Reused)
	return n
}

func (n Names) clone() Names {
	return Names{maps.Clone(n.IDs), maps.Clone(n.Renamed), slices.Clone(n.Reused)}
}

// Same reports whether the two give every name the same meaning, and every attribute the same present name.
func (n Names) Same(other Names) bool {
	return maps.Equal(n.IDs, other.IDs) && maps.Equal(n.Renamed, other.Renamed)
}

// Of returns the names under which the files may have an attribute. Given no id, it goes
// by the name, unless that has meant several attributes: nothing is taken on a guess.
func (n Names) Of(name string, id int64) []string {
	meant, known := n.IDs[name]
	switch {
	case id == 0 && slices.Contains(n.Reused, name):
		return nil
	case id == 0:
		id = meant
	}
	if id == meant && len(n.Renamed) == 0 {
		return []string{name}
	}
	var names []string
	for other, its := range n.IDs {
		if its == id {
			names = append(names, other)
		}
	}
	if len(names) == 0 && !known {
		return []string{name}
	}
	return names
}
