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
	Database  string        `yaml:"database"`
	Attribute string        `yaml:"attribute"`
	Series    string        `yaml:"series"`
	After     time.Duration `yaml:"after"`
	// From is the attribute, or the path, of the date from which After counts. What has none stays.
	// Without it, a value's age is that of its transaction, and a row's that of the series' time.
	From string `yaml:"from"`
	// Every is the time between two runs; default 1d. Each run may cost the source an indexing job.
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
