// Package catalog says where personal data lives: which attributes carry which
// tags, which tags an action covers, and how an identifier leads to a person's
// entities.
package catalog

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// DefaultAction is the action of a request that names none.
const DefaultAction = "right-to-be-forgotten"

// Catalog is the part of the configuration that describes personal data.
// Attribute names in it have no leading colon.
type Catalog struct {
	Identifiers map[string]Identifier `yaml:"identifiers"` // by kind, such as "email"
	Actions     []Action              `yaml:"actions"`     // empty for the built-in action
	Databases   []Database            `yaml:"databases"`
}

// Action is a named set of tags to erase.
type Action struct {
	Name        string   `yaml:"name"`
	Description string   `yaml:"description"`
	Tags        []string `yaml:"tags"`
	// Full makes it a whole erasure. [Catalog.Action] also sets it on an action that
	// covers all the default's tags. Any other action takes its tags and nothing else.
	Full bool `yaml:"full"`
}

// Database describes one database, which has the same schema on every shard.
type Database struct {
	Name      string            `yaml:"name"`
	Shards    []string          `yaml:"shards"` // each "country/shard"
	Source    string            `yaml:"source"` // the URL of a server of the source protocol; empty for embedded shards
	Tags      map[string]string `yaml:"tags"`   // attribute to tag
	Resolvers []Resolver        `yaml:"resolvers"`

	identifiers map[string]Identifier // its catalog's, for CheckSchema
}

// Resolver finds the entities whose Attribute matches an identifier, then
// follows Path. Yields and Erase apply to the entities at the end of the path.
type Resolver struct {
	Identifier string            `yaml:"identifier"`
	Attribute  string            `yaml:"attribute"`
	Path       []string          `yaml:"path"`                  // refs; "device/_customer" follows device/customer backwards
	Yields     map[string]string `yaml:"yields"`                // identifier kind to the attribute that holds it
	Erase      Erase             `yaml:"erase"`                 // empty for a resolver that only yields
	Shared     Sharing           `yaml:"shared"`                // empty for SharedAsk
	Keep       Keep              `yaml:"keep" json:",omitzero"` // From is an attribute of the entities at the end of the path
}

// Sharing says what becomes of a record whose removal would take another party's data.
type Sharing string

// What becomes of a shared record.
const (
	SharedAsk    Sharing = "ask"    // the request is held
	SharedErase  Sharing = "erase"  // it goes as if it were the person's alone
	SharedUnlink Sharing = "unlink" // it loses the person's own fields and refs, and stays
)

// Erase says how much of an entity goes.
type Erase string

// What a resolver erases.
const (
	EraseEntity Erase = "entity" // the entity, its components and the refs to it
	EraseTagged Erase = "tagged" // the attributes whose tag the action covers
)

// Normalize returns the one spelling of an identifier. Its errors never hold the value.
func (c *Catalog) Normalize(kind, value string) (string, error) {
	id, ok := c.Identifiers[kind]
	if !ok {
		// Kind and value may have been swapped, which would make the kind personal.
		if !looksLikeKind(kind) || c.hasKind(value) {
			return "", fmt.Errorf("unknown identifier kind; the kind comes before the value, and is one of: %s", list(c.kinds()))
		}
		return "", fmt.Errorf("unknown identifier kind %q; use one of: %s", kind, list(c.kinds()))
	}
	if trim(value) == "" {
		return "", fmt.Errorf("identifier %s is empty", kind)
	}
	rule, ok := rules[id.Match]
	if !ok {
		return "", fmt.Errorf("identifier %s has the unknown match %q", kind, id.Match)
	}
	normal, ok := id.Normalize(value)
	if !ok {
		return "", fmt.Errorf("identifier %s is malformed: expected %s", kind, rule.expects)
	}
	return normal, nil
}

// Database returns the database with a short name, such as "customers".
func (c *Catalog) Database(name string) (Database, bool) {
	for _, d := range c.Databases {
		if d.Name == name {
			d.identifiers = c.Identifiers
			return d, true
		}
	}
	return Database{}, false
}

// Instances returns every "country/shard/name", in configuration order.
func (c *Catalog) Instances() []string {
	var all []string
	for _, d := range c.Databases {
		for _, shard := range d.Shards {
			all = append(all, shard+"/"+d.Name)
		}
	}
	return all
}

// Instance returns the database of which "country/shard/name" is a shard.
func (c *Catalog) Instance(full string) (Database, bool) {
	for _, d := range c.Databases {
		if shard, ok := strings.CutSuffix(full, "/"+d.Name); ok && slices.Contains(d.Shards, shard) {
			d.identifiers = c.Identifiers
			return d, true
		}
	}
	return Database{}, false
}

// Step parses one step of a resolver's path: "device/_customer" is
// device/customer in reverse, and "_groups" is groups in reverse.
func Step(step string) (attribute string, reverse bool) {
	step = strings.TrimPrefix(step, ":")
	start := strings.IndexByte(step, '/') + 1
	name, reverse := strings.CutPrefix(step[start:], "_")
	return step[:start] + name, reverse
}

func (c *Catalog) kinds() []string { return slices.Sorted(maps.Keys(c.Identifiers)) }

func (c *Catalog) hasKind(kind string) bool {
	_, ok := c.Identifiers[kind]
	return ok
}
