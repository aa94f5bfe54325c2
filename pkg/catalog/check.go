package catalog

import (
	"fmt"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"
)

// Problem is one fault in a catalog.
type Problem struct {
	Path    string // a YAML path, such as databases[0].resolvers[1].attribute
	Message string
	Warning bool // the catalog can be used, but may not do what was meant
}

type problems []Problem

func (p *problems) fail(path, format string, args ...any) {
	*p = append(*p, Problem{Path: path, Message: fmt.Sprintf(format, args...)})
}

func (p *problems) warn(path, format string, args ...any) {
	*p = append(*p, Problem{Path: path, Message: fmt.Sprintf(format, args...), Warning: true})
}

// Check returns every problem that shows without a database's schema, always in
// the same order. A catalog is usable if all of them are warnings.
func (c *Catalog) Check() []Problem {
	k := checker{catalog: c, kinds: c.kinds(), places: spellings{}}
	k.identifiers()
	k.actions()
	names := spellings{}
	for i, d := range c.Databases {
		path := fmt.Sprintf("databases[%d]", i)
		k.name(path+".name", "database", d.Name, names)
		k.shards(path+".shards", d.Shards)
		k.source(path+".source", d.Source)
		k.tags(path+".tags", d.Tags)
		k.resolvers(path+".resolvers", d)
		k.parties(path+".parties", d)
	}
	k.reach()
	return k.problems
}

type checker struct {
	problems
	catalog *Catalog
	kinds   []string
	covered []string  // the tags of all actions, sorted
	places  spellings // every country and country/shard
}

const (
	nameRule = "use 1 to 64 letters, digits, - and _"
	matches  = "exact, uuid, integer, email, phone, cpf, cnpj, digits or tuple"
)

func (k *checker) name(path, what, name string, names spellings) {
	switch first, seen := names.add(name); {
	case name == "":
		k.fail(path, "this %s has no name; give it one", what)
	case !validName(name):
		k.fail(path, "bad %s name %q; %s", what, name, nameRule)
	case first != name:
		k.fail(path, "%s %q differs from %q only in case; rename one", what, name, first)
	case seen:
		k.fail(path, "%s %q is declared twice; merge the two or rename one", what, name)
	}
}

func (k *checker) identifiers() {
	if len(k.kinds) == 0 {
		k.fail("identifiers", "no identifiers; declare at least one, as in `identifiers: {email: {match: email}}`")
	}
	names := spellings{}
	for _, kind := range k.kinds {
		path := "identifiers." + kind
		k.name(path, "identifier kind", kind, names)
		k.identifier(path, kind, k.catalog.Identifiers[kind])
	}
}

func (k *checker) identifier(path, kind string, id Identifier) {
	switch {
	case id.Match == "":
		k.fail(path+".match", "identifier kind %q has no match; set it to %s", kind, matches)
	case !id.Match.Known():
		k.fail(path+".match", "unknown match %q; use %s", id.Match, matches)
	case id.Match != Phone && id.Region != "":
		k.fail(path+".region", "only `match: phone` has a region; remove it")
	case id.Match == Phone && !knownRegion(id.Region):
		k.fail(path+".region", "identifier kind %q needs the region whose numbers may lack a country code, as in `region: BR`", kind)
	default:
		for i, text := range id.Placeholders.Values() {
			if _, ok := id.Normalize(text); !ok {
				k.warn(fmt.Sprintf("%s.placeholders[%d]", path, i), "`match: %s` refuses this placeholder, so it names nobody anyway; remove it", id.Match)
			}
		}
	}
	if id.Role != "" && id.Role != RoleID && id.Role != RoleContact {
		k.fail(path+".role", "unknown role %q; use %s or %s", id.Role, RoleID, RoleContact)
	}
}

func (k *checker) actions() {
	names := spellings{}
	for i, a := range k.catalog.actions() {
		path := fmt.Sprintf("actions[%d]", i)
		k.name(path+".name", "action", a.Name, names)
		if len(a.Tags) == 0 {
			k.fail(path+".tags", "action %q covers nothing; list its tags", a.Name)
		}
		for j, tag := range a.Tags {
			if trim(tag) == "" {
				k.fail(fmt.Sprintf("%s.tags[%d]", path, j), "action %q has an empty tag; remove it", a.Name)
			}
		}
		k.covered = append(k.covered, a.Tags...)
	}
	slices.Sort(k.covered)
	if _, ok := k.catalog.Action(""); !ok {
		k.fail("actions", "there are several actions and none is the default; name one %s", DefaultAction)
	}
}

func (k *checker) shards(path string, shards []string) {
	if len(shards) == 0 {
		k.fail(path, "this database has no shards; list at least one, as in `shards: [br/s0]`")
	}
	listed := map[string]bool{}
	for i, full := range shards {
		path := fmt.Sprintf("%s[%d]", path, i)
		country, shard, _ := strings.Cut(full, "/")
		if !validName(country) || !validName(shard) {
			k.fail(path, "bad shard %q; write country/shard, and for each part %s", full, nameRule)
			continue
		}
		if first, _ := k.places.add(country); first != country {
			k.fail(path, "country %q differs from %q only in case; spell them alike", country, first)
		} else if first, _ := k.places.add(full); first != full {
			k.fail(path, "shard %q differs from %q only in case; spell them alike", full, first)
		} else if listed[full] {
			k.fail(path, "shard %q is listed twice; remove one", full)
		}
		listed[full] = true
	}
}

// source never quotes the URL, which may hold a password.
func (k *checker) source(path, address string) {
	if address == "" {
		return
	}
	switch u, err := url.Parse(address); {
	case err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https":
		k.fail(path, "source must be the http or https URL of `expunge db serve` or of the Datomic bridge")
	case u.User != nil || strings.ContainsAny(address, "?#"):
		k.fail(path, "source must have no password, query or fragment; the token goes in sources.token")
	case u.Scheme == "http" && u.Hostname() != "localhost" && !net.ParseIP(u.Hostname()).IsLoopback():
		k.warn(path, "source is plain http beyond loopback, so personal data and the token travel unencrypted; use https")
	}
}

func (k *checker) tags(path string, tags map[string]string) {
	for _, attribute := range slices.Sorted(maps.Keys(tags)) {
		path, tag := path+"."+attribute, tags[attribute]
		k.attribute(path, attribute)
		if trim(tag) == "" {
			k.fail(path, "%s has an empty tag; give it one, such as name or email", attribute)
		} else if _, ok := slices.BinarySearch(k.covered, tag); !ok {
			k.warn(path, "no action covers tag %q, so `erase: tagged` leaves %s; %s",
				tag, attribute, advise(tag, k.covered, "add the tag to an action"))
		}
	}
}

func (k *checker) attribute(path, name string) {
	if name == "" {
		k.fail(path, "the attribute is missing; name one, such as customer/email")
	} else if strings.ContainsFunc(name, invisible) || name[0] == ':' || name[0] == '/' || name[len(name)-1] == '/' {
		k.fail(path, "bad attribute name %q; write one such as customer/email", name)
	}
}
