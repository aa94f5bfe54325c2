package config

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// CheckSchema checks all that the configuration says about the database
// "country/shard/name" against its live schema. Its error is an *Error.
func (c *Config) CheckSchema(instance string, s datom.Schema) error {
	r := &report{places: c.places}
	database, ok := c.Catalog.Instance(instance)
	if !ok {
		r.fail("databases", "database %q is not configured; declare it, with its shard, under databases", instance)
		return r.err()
	}
	index := slices.IndexFunc(c.Catalog.Databases, func(d catalog.Database) bool { return d.Name == database.Name })
	r.add(fmt.Sprintf("databases[%d].", index), database.CheckSchema(s))
	for i, d := range c.Datasets {
		if d.Database == database.Name {
			checkDatasetSchema(r, fmt.Sprintf("datasets[%d]", i), d, database.In(s).Tags, s)
		}
	}
	for i := range r.errors {
		r.errors[i].Message = instance + ": " + r.errors[i].Message
	}
	return r.err()
}

// Attributes returns every attribute that the configuration names in the database "country/shard/name".
func (c *Config) Attributes(instance string) []string {
	database, _ := c.Catalog.Instance(instance)
	names := slices.Collect(maps.Keys(database.Tags))
	for _, r := range database.Resolvers {
		names = slices.AppendSeq(append(names, r.Attribute), maps.Values(r.Yields))
		if !r.Keep.IsZero() {
			names = append(names, r.Keep.From)
		}
		for _, step := range r.Path {
			name, _ := catalog.Step(step)
			names = append(names, name)
		}
	}
	for _, d := range c.DatasetsOf(database.Name) {
		names = append(names, d.Columns()...)
	}
	for _, rule := range c.Retention {
		if rule.Database == database.Name {
			if names = append(names, rule.Attribute); rule.From != "" {
				names = append(names, rule.From)
			}
		}
	}
	return names
}

func checkDatasetSchema(r *report, path string, d Dataset, tags map[string]string, s datom.Schema) {
	if s[s.Present(d.Key)].Many {
		r.fail(path+".key", "the key of dataset %q, %s, can have many values; choose an attribute of cardinality one", d.Name, d.Key)
	}
	for path, name := range d.columnsAt(path) {
		// A column must exist just as a tagged attribute must, and the catalog
		// knows how to explain a slip.
		for _, p := range (catalog.Database{Tags: map[string]string{name: ""}}).CheckSchema(s) {
			r.fail(path, "%s", p.Message)
		}
		if tag, tagged := tags[s.Present(name)]; tagged && d.Clearance == General {
			r.fail(path, "general dataset %q exposes %s, which is tagged %s under another name; %s", d.Name, name, tag, keepPersonalDataOut)
		}
		for _, part := range s[s.Present(name)].TupleAttrs {
			part = s.Present(part)
			if tag, tagged := tags[part]; tagged && d.Clearance == General {
				r.fail(path, "general dataset %q exposes %s, a tuple that copies %s, which is tagged %s; %s",
					d.Name, name, part, tag, keepPersonalDataOut)
			}
		}
	}
}

// SourceWarnings returns what a database may be unable to erase of all that the
// configuration wants erased, and the retention rules that do not fit its schema.
func (c *Config) SourceWarnings(instance string, info source.Info, s datom.Schema) (warnings []string) {
	database, _ := c.Catalog.Instance(instance)
	database = database.In(s)
	wanted := slices.Collect(maps.Keys(database.Tags))
	for _, r := range database.Resolvers {
		if r.Erase != catalog.EraseEntity {
			continue
		}
		// A schema does not say which attributes an entity has, so go by the namespace.
		last := r.Attribute
		if len(r.Path) > 0 {
			last, _ = catalog.Step(r.Path[len(r.Path)-1])
		}
		namespace, _, _ := strings.Cut(last, "/")
		for name := range s {
			if strings.HasPrefix(name, namespace+"/") {
				wanted = append(wanted, name)
			}
		}
	}
	for _, rule := range c.Retention {
		if rule.Database != database.Name {
			continue
		}
		if _, known := s.Find(rule.Attribute); !known && info.BasisT >= datom.FirstT {
			warnings = append(warnings, fmt.Sprintf("%s: a retention rule names %s, which it lacks; correct the name", instance, rule.Attribute))
		}
		if from, _ := s.Find(rule.From); rule.From != "" && from.Type != datom.Instant && info.BasisT >= datom.FirstT {
			warnings = append(warnings, fmt.Sprintf("%s: a retention rule counts from %s, which is no instant there; correct the name", instance, rule.From))
		}
		wanted = append(wanted, s.Present(rule.Attribute))
	}
	slices.Sort(wanted)
	untagged := c.LeftUntagged(instance, s)
	for _, name := range slices.Sorted(maps.Keys(untagged)) {
		warnings = append(warnings, instance+": "+untagged[name]+"; no erasure is planned while it has values, so tag it too")
	}
	warnings = append(warnings, sharingWarnings(instance, database, s)...)
	return append(warnings, Unexcisable(instance, info, s, slices.Compact(wanted))...)
}

// LeftUntagged describes, by its present name, each attribute whose tag has passed to another along with its name.
func (c *Config) LeftUntagged(instance string, s datom.Schema) map[string]string {
	d, _ := c.Catalog.Instance(instance)
	d = d.In(s)
	left := map[string]string{}
	for name, a := range s {
		for _, earlier := range slices.Sorted(maps.Keys(a.GivenUp)) {
			if tag := d.Tags[s.Present(earlier)]; tag != "" && d.Tags[name] == "" {
				left[name] = fmt.Sprintf("%s has no tag, and was once called %s, which is now another attribute and is tagged %s", name, earlier, tag)
			}
		}
	}
	return left
}

// Unexcisable returns a warning for each of the attributes that a source is not sure to excise.
func Unexcisable(instance string, info source.Info, s datom.Schema, attributes []string) (warnings []string) {
	for _, name := range attributes {
		switch a := s[name]; {
		case a.Fulltext && !info.ExcisesFulltext:
			warnings = append(warnings, fmt.Sprintf("%s: %s is a fulltext attribute, which this source cannot excise; a request that reaches it stalls until an operator accepts that", instance, name))
		case a.NoHistory && !info.ExcisesNoHistory:
			warnings = append(warnings, fmt.Sprintf("%s: %s is a noHistory attribute, whose past values this source may keep; a request that reaches it stalls until an operator accepts that", instance, name))
		}
	}
	return warnings
}
