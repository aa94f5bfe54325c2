package config

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Retention removes what is older than After, for everyone but the people under a hold
// and the records that the law requires: an attribute's values from a database, or the rows of a series.
type Retention struct {
	// Database is the short name of the database to erase from. It needs `attribute`.
	Database string `yaml:"database"`
	// Attribute is the attribute whose old values are erased.
	Attribute string `yaml:"attribute"`
	// Series is the series whose old rows are erased, in place of `database` and `attribute`.
	Series string `yaml:"series"`
	// After is the age at which data is erased. Required.
	After time.Duration `yaml:"after"`
	// From is the date from which the age counts: an instant attribute of the same entity, or a path into a row. A
	// record with no date there loses nothing. Default: the time of the value's transaction, or the series' `time`.
	From string `yaml:"from"`
	// Every is the time between two runs. Each run may cost the database an indexing job.
	Every time.Duration `yaml:"every"`
}

func finishRetention(c *Config, r *report) {
	for i := range c.Retention {
		rule, path := &c.Retention[i], fmt.Sprintf("retention[%d]", i)
		rule.Attribute, rule.Every = bare(rule.Attribute), cmp.Or(rule.Every, day)
		if rule.Database != "" {
			rule.From = bare(rule.From)
		}
		database, isDatabase := c.Catalog.Database(rule.Database)
		series := slices.IndexFunc(c.Series, func(s Series) bool { return s.Name == rule.Series })
		switch {
		case rule.After == 0:
			r.fail(path+".after", "%s needs after, the age at which data goes, such as 400d", path)
		case (rule.Series == "") == (rule.Database == "") || (rule.Database == "") != (rule.Attribute == ""):
			r.fail(path, "%s needs either a database and an attribute, or a series", path)
		case rule.Database != "" && !isDatabase:
			r.fail(path+".database", "no database is named %q; give a name from databases", rule.Database)
		case isDatabase && slices.ContainsFunc(database.Resolvers, func(resolver catalog.Resolver) bool { return resolver.Keep.From == rule.Attribute }):
			r.fail(path+".attribute", "a `keep` counts from %s, so a record that lost it would be kept for ever; remove this rule", rule.Attribute)
		case rule.Series != "" && series < 0:
			r.fail(path+".series", "no series is named %q; give a name from series", rule.Series)
		case rule.Series != "" && rule.From == "" && c.Series[series].Time == "":
			r.fail(path+".series", "series %s has no time, so the age of its rows is unknown; give it the path of the field that dates a row", rule.Series)
		}
	}
}
