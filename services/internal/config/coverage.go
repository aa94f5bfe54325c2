package config

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Cover is one thing in a configuration that decides what an erasure reaches.
type Cover struct {
	Kind CoverKind `json:"kind"`
	// Place is a shard's full name, a database's short one, a store's as plans have it, or an action's.
	Place string `json:"place,omitempty"`
	// Name and Value are an attribute and its tag, or a setting and what it says.
	Name  string `json:"name,omitempty"`
	Value string `json:"value,omitempty"`
}

// CoverKind says what a Cover is.
type CoverKind string

// The kinds.
const (
	CoversIdentifier CoverKind = "identifier"
	CoversAction     CoverKind = "action"
	CoversShard      CoverKind = "shard"
	CoversTag        CoverKind = "tag"
	CoversResolver   CoverKind = "resolver"
	CoversStore      CoverKind = "store"
	CoversField      CoverKind = "field"
	CoversSetting    CoverKind = "setting"
)

func (c Cover) String() string {
	switch c.Kind {
	case CoversShard, CoversStore:
		return fmt.Sprint("the ", c.Kind, " ", c.Place)
	case CoversTag, CoversField:
		return fmt.Sprintf("the tag %s on %s of %s", c.Value, c.Name, c.Place)
	case CoversAction:
		return fmt.Sprintf("%s in the action %s", cmp.Or(c.Value, c.Name), c.Place)
	case CoversIdentifier:
		return "the identifier " + c.Name
	case CoversResolver:
		return fmt.Sprintf("a resolver on %s of %s", c.Name, c.Place)
	}
	return fmt.Sprintf("the setting %s of %s", c.Name, c.Place)
}

func (c Cover) compare(d Cover) int {
	return cmp.Or(cmp.Compare(c.Kind, d.Kind), cmp.Compare(c.Place, d.Place), cmp.Compare(c.Name, d.Name), cmp.Compare(c.Value, d.Value))
}

// Coverage is a sorted set of covers.
type Coverage []Cover

// With returns the union of two.
func (c Coverage) With(more Coverage) Coverage {
	return slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(c, more)), Cover.compare))
}

// Without returns what another coverage lacks.
func (c Coverage) Without(other Coverage) Coverage {
	return slices.DeleteFunc(slices.Clone(c), func(x Cover) bool {
		_, has := slices.BinarySearchFunc(other, x, Cover.compare)
		return has
	})
}

// Shards returns the full names of its shards.
func (c Coverage) Shards() (names []string) {
	for _, x := range c {
		if x.Kind == CoversShard {
			names = append(names, x.Place)
		}
	}
	return names
}

// String names the first few, shards and stores before their details.
func (c Coverage) String() string {
	var whole, details []string
	for _, x := range c {
		if x.Kind == CoversShard || x.Kind == CoversStore {
			whole = append(whole, x.String())
		} else {
			details = append(details, x.String())
		}
	}
	const most = 4
	names := slices.Compact(append(whole, details...))
	if len(names) > most {
		names = append(names[:most], fmt.Sprint("and ", len(names)-most, " more"))
	}
	return strings.Join(names, ", ")
}

// Fingerprint names the configuration's Coverage. Order, comments, addresses and
// secrets do not count, so it is the same in every service that has the same catalog.
func (c *Config) Fingerprint() string { return c.fingerprint }

func (c Coverage) fingerprint() string {
	text, _ := json.Marshal(c) // it has only strings
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}

// Coverage returns everything that decides what an erasure reaches.
func (c *Config) Coverage() Coverage {
	var all Coverage
	add := func(kind CoverKind, place, name string, value ...any) {
		all = append(all, Cover{kind, place, name, strings.TrimSpace(fmt.Sprintln(value...))})
	}
	for kind, id := range c.Catalog.Identifiers {
		add(CoversIdentifier, "", kind, id.Match, id.IsID(), id.Region, id.Placeholders)
	}
	for _, declared := range append([]catalog.Action{{}}, c.Catalog.Actions...) {
		action, _ := c.Catalog.Action(declared.Name)
		for _, tag := range action.Tags {
			add(CoversAction, action.Name, "tags", tag)
		}
		if action.Full {
			add(CoversAction, action.Name, "full")
		}
	}
	for _, name := range c.Catalog.Instances() {
		add(CoversShard, name, "")
	}
	for _, d := range c.Catalog.Databases {
		for attribute, tag := range d.Tags {
			add(CoversTag, d.Name, attribute, tag)
		}
		for attribute, party := range d.Parties {
			add(CoversSetting, d.Name, "parties", attribute, party)
		}
		for _, r := range d.Resolvers {
			add(CoversResolver, d.Name, r.Attribute, r.Identifier, r.Path, r.Yields, r.Erase, cmp.Or(r.Shared, catalog.SharedAsk))
			if !r.Keep.IsZero() {
				add(CoversSetting, d.Name, "keep", r.Attribute, r.Identifier, r.Path, r.Keep)
			}
		}
	}
	for _, s := range c.Series {
		place := "series/" + s.Name
		add(CoversStore, place, "")
		add(CoversSetting, place, "erase", s.Erase, cmp.Or(s.Shared, catalog.SharedAsk))
		if !s.Keep.IsZero() {
			add(CoversSetting, place, "keep", s.Keep.Keep, s.Keep.Key)
		}
		for kind := range s.Identifiers {
			for _, path := range s.Paths(kind) {
				add(CoversSetting, place, "identifiers", kind, path, s.Bytes[path])
			}
		}
		for path, tag := range s.Tags {
			add(CoversField, place, path, tag)
		}
		for path, party := range s.Parties {
			add(CoversSetting, place, "parties", path, party)
		}
	}
	for _, s := range c.Stores {
		add(CoversStore, s.Name, "")
		add(CoversSetting, s.Name, "type", s.Type)
		for _, e := range s.settings {
			if slices.Contains(coveringKeys, e.key) {
				add(CoversSetting, s.Name, e.key, e.value.canonical())
			}
		}
	}
	return all.With(nil)
}

// coveringKeys are those of a store's own settings that count. Any other may hold a secret, or differ between services.
var coveringKeys = []string{"identifiers", "tables", "tags", "parties", "erase", "shared", "time", "keep", "bytes"}

// canonical returns a text that no order of keys or items changes.
func (n *node) canonical() string {
	parts := map[string]bool{}
	for _, item := range n.items {
		parts[item.canonical()] = true
	}
	for _, e := range n.entries {
		parts[e.key+": "+e.value.canonical()] = true
	}
	if len(parts) == 0 {
		return n.text
	}
	return "{" + strings.Join(slices.Sorted(maps.Keys(parts)), ", ") + "}"
}
