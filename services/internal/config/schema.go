package config

import (
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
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
			checkDatasetSchema(r, fmt.Sprintf("datasets[%d]", i), d, database.Tags, s)
		}
	}
	for i := range r.errors {
		r.errors[i].Message = instance + ": " + r.errors[i].Message
	}
	return r.err()
}

func checkDatasetSchema(r *report, path string, d Dataset, tags map[string]string, s datom.Schema) {
	if s[d.Key].Many {
		r.fail(path+".key", "the key of dataset %q, %s, can have many values; choose an attribute of cardinality one", d.Name, d.Key)
	}
	for path, name := range d.columnsAt(path) {
		// A column must exist just as a tagged attribute must, and the catalog
		// knows how to explain a slip or a rename.
		for _, p := range (catalog.Database{Tags: map[string]string{name: ""}}).CheckSchema(s) {
			r.fail(path, "%s", p.Message)
		}
		for _, part := range s[name].TupleAttrs {
			if a, ok := s.Find(part); ok {
				part = a.Name
			}
			if tag, tagged := tags[part]; tagged && d.Clearance == General {
				r.fail(path, "general dataset %q exposes %s, a tuple that copies %s, which is tagged %s; %s",
					d.Name, name, part, tag, keepPersonalDataOut)
			}
		}
	}
}
