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
	// Name is what a request calls the action, as in `--action payroll`. Required.
	Name string `yaml:"name"`
	// Description tells people what the action is for.
	Description string `yaml:"description"`
	// Tags lists the tags that the action covers, at least one. Required.
	Tags []string `yaml:"tags"`
	// Full makes the action a whole erasure, which also removes whole records. An action that covers every tag of the
	// default action is always full. Any other action erases only the fields that have its tags.
	Full bool `yaml:"full"`
}

// Database describes one database, which has the same schema on every shard.
type Database struct {
	// Name is the database's short name. Commands name one shard of it, as `country/shard/name`. Required.
	Name string `yaml:"name"`
	// Shards lists the shards, each as `country/shard`. All have the same schema, though a rename may reach them one
	// at a time. Required.
	Shards []string `yaml:"shards"`
	// Source is the URL of the Datomic bridge, or of `expunge db serve`. It may have a path. Plain http beyond
	// loopback gets a warning. Without it, each shard is an embedded database, which is created when missing.
	Source string `yaml:"source"`
	// Tags gives the tag of each attribute that holds personal data.
	Tags map[string]string `yaml:"tags"`
	// Parties says whose an attribute is, in an entity that names several people, where its name does not. It gives
	// `main`, or the name of another party, as in `{invoice/billing-name: payer}`.
	Parties map[string]string `yaml:"parties"`
	// Resolvers lists the ways from an identifier to a person's entities. Each needs `erase`, `yields` or both, which
	// apply to the entities at the end of its `path`.
	Resolvers []Resolver `yaml:"resolvers"`

	identifiers map[string]Identifier // its catalog's, for CheckSchema
}

// Resolver finds the entities whose Attribute matches an identifier, then
// follows Path. Yields and Erase apply to the entities at the end of the path.
type Resolver struct {
	// Identifier is the kind of identifier that the resolver starts from. Required.
	Identifier string `yaml:"identifier"`
	// Attribute is the attribute whose values are compared with the identifier. Required.
	Attribute string `yaml:"attribute"`
	// Path lists ref attributes to follow in turn from the matching entities. `device/_customer` follows
	// `device/customer` backwards.
	Path []string `yaml:"path"`
	// Yields gives, for each other kind of identifier, the attribute that holds it. The person is then searched for
	// under those identifiers too.
	Yields map[string]string `yaml:"yields"`
	// Erase says how much is erased. `entity` excises the entity, its components and the refs to it. `tagged` excises
	// only the attributes whose tag the action covers. Without it, the resolver erases nothing.
	Erase Erase `yaml:"erase"`
	// Shared says what happens to an entity that also belongs to someone else. `ask` holds the request for a decision,
	// `erase` erases the entity anyway, and `unlink` removes only the person's own identifiers, refs and tagged
	// attributes. Default: `ask`.
	Shared Sharing `yaml:"shared"`
	// Keep declares that the law requires these entities for a time. An erasure leaves them until then.
	Keep Keep `yaml:"keep" json:",omitzero"`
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
