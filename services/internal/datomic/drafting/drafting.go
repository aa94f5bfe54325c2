// Package drafting guesses a first catalog from the schemas of some databases, for `expunge init`.
package drafting

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person/looks"
)

// errNoIdentifier means that no catalog can be drafted, since one needs an identifier.
var errNoIdentifier = errors.New("no attribute looks like a person's id, e-mail address or CPF")

// drafted is one database of a draft.
type drafted struct {
	name   string
	shards []string
	// attributes has, by namespace, the attributes that every shard has alike.
	attributes map[string][]datom.Attribute
	people     map[string]bool // the namespaces that describe a person
}

type draft struct {
	strings.Builder
	kinds map[string]catalog.Match
}

// Draft returns the sections `identifiers` and `databases` for schemas, given by "country/shard/name", that
// a server at the URL source serves, or that are embedded. It goes by names and
// types alone, and marks each guess.
func Draft(schemas map[string]datom.Schema, source string) (string, error) {
	databases, d := group(schemas), &draft{kinds: map[string]catalog.Match{}}
	origins := map[string]string{}
	for _, database := range databases {
		for _, namespace := range slices.Sorted(maps.Keys(database.people)) {
			for _, a := range database.attributes[namespace] {
				if kind, match := guessIdentifier(a); match != "" && d.kinds[kind] == "" {
					d.kinds[kind], origins[kind] = match, a.Name
				}
			}
		}
	}
	if len(d.kinds) == 0 {
		return "", errNoIdentifier
	}
	d.line("identifiers:")
	for _, kind := range slices.Sorted(maps.Keys(d.kinds)) {
		d.line("  %s: {match: %s}  # GUESS: from %s", looks.YAML(kind), d.kinds[kind], looks.YAML(origins[kind]))
	}
	d.line("\ndatabases:")
	for _, database := range databases {
		d.line("  - name: %s\n    shards: [%s]", looks.YAML(database.name), strings.Join(database.shards, ", "))
		if source != "" {
			d.line("    source: %s  # its token goes in EXPUNGE_SOURCES_TOKEN", looks.YAML(source))
		}
		d.database(database)
	}
	return d.String(), nil
}

func (d *draft) line(format string, args ...any) { fmt.Fprintf(d, format+"\n", args...) }

// group joins the shards of each database. One that is empty has a schema that says nothing.
func group(schemas map[string]datom.Schema) (databases []*drafted) {
	shared := map[string]datom.Schema{}
	for _, full := range slices.Sorted(maps.Keys(schemas)) {
		cut := strings.LastIndexByte(full, '/')
		name, schema := full[cut+1:], maps.Clone(schemas[full])
		i := slices.IndexFunc(databases, func(d *drafted) bool { return d.name == name })
		if i < 0 {
			i, databases = len(databases), append(databases, &drafted{name: name, attributes: map[string][]datom.Attribute{}, people: map[string]bool{}})
		}
		databases[i].shards = append(databases[i].shards, looks.YAML(full[:cut]))
		maps.DeleteFunc(schema, func(attribute string, _ datom.Attribute) bool { return builtIn(attribute) })
		if shared[name] == nil && len(schema) > 0 {
			shared[name] = schema
		} else if len(schema) > 0 {
			maps.DeleteFunc(shared[name], func(attribute string, a datom.Attribute) bool { return schema[attribute].Type != a.Type })
		}
	}
	for _, database := range databases {
		for _, attribute := range slices.Sorted(maps.Keys(shared[database.name])) {
			namespace, name := parts(attribute)
			database.attributes[namespace] = append(database.attributes[namespace], shared[database.name][attribute])
			// An order may have an address too, but not as its own unique key.
			if looks.Person(lastWord(namespace)) || looks.Identifier(name) != "" && shared[database.name][attribute].Unique != "" {
				database.people[namespace] = true
			}
		}
	}
	return databases
}

var builtIn = regexp.MustCompile(`^(db|fressian|expunge)[./]`).MatchString

func (d *draft) database(database *drafted) {
	var tags, resolvers []string
	for _, namespace := range slices.Sorted(maps.Keys(database.attributes)) {
		before := len(tags)
		for _, a := range database.attributes[namespace] {
			if tag := guessTag(a, database.people[namespace]); tag != "" {
				tags = append(tags, fmt.Sprintf("%s: %s  # GUESS: by its name", looks.YAML(a.Name), tag))
			}
		}
		tagged := len(tags) > before
		found := d.resolvers(database, namespace, tagged)
		if resolvers = append(resolvers, found...); tagged && found == nil {
			tags = append(tags, "# Unless those of "+looks.YAML(namespace)+" are on a component or on the person, they need a resolver.")
		}
	}
	if tags != nil {
		d.line("    tags:\n      %s", strings.Join(tags, "\n      "))
	}
	if resolvers == nil {
		d.line("    # No attribute here looks like an identifier. Add resolvers, or nobody is found here.")
	} else {
		d.line("    resolvers:\n      %s", strings.Join(resolvers, "\n      "))
	}
}

// resolvers guesses how a namespace's entities are found. It never guesses
// `erase: entity`, nor a path forwards, which may end at what people share.
func (d *draft) resolvers(database *drafted, namespace string, tagged bool) (lines []string) {
	add := func(why, kind, attribute, rest string) {
		if tagged {
			rest += ", erase: tagged"
		}
		if tagged || strings.Contains(rest, "yields") {
			lines = append(lines, fmt.Sprintf("- {identifier: %s, attribute: %s%s}  # GUESS: %s", looks.YAML(kind), looks.YAML(attribute), rest, why))
		}
	}
	own := d.identifiers(database, namespace)
	for _, kind := range slices.Sorted(maps.Keys(own)) {
		var yields []string
		for _, other := range slices.Sorted(maps.Keys(own)) {
			if other != kind || len(own) == 1 { // yielding is what holds a request that matches two people
				yields = append(yields, looks.YAML(other)+": "+looks.YAML(own[other]))
			}
		}
		add("it names the person", kind, own[kind], ", yields: {"+strings.Join(yields, ", ")+"}")
	}
	if len(own) > 0 {
		return lines // a person's reference to another, such as their manager, is not theirs to erase by
	}
	for _, a := range database.attributes[namespace] {
		_, name := parts(a.Name)
		if match := d.kinds[name]; match != "" && !a.Many && (match == keyMatch(a) || a.Type == datom.String) {
			add("it names their owner", name, a.Name, "")
		}
		for _, owner := range slices.Sorted(maps.Keys(database.people)) {
			if id := d.identifiers(database, owner)[name+"-id"]; a.Type == datom.Ref && !a.Many && lastWord(owner) == name && id != "" {
				cut := strings.IndexByte(a.Name, '/') + 1
				add("it refers to their owner", name+"-id", id, ", path: ["+looks.YAML(a.Name[:cut]+"_"+a.Name[cut:])+"]")
			}
		}
	}
	return lines
}

// identifiers returns, by kind, the attributes that identify a namespace's person.
func (d *draft) identifiers(database *drafted, namespace string) map[string]string {
	own := map[string]string{}
	for _, a := range database.attributes[namespace] {
		if kind, match := guessIdentifier(a); database.people[namespace] && match != "" && match == d.kinds[kind] && own[kind] == "" {
			own[kind] = a.Name
		}
	}
	return own
}
