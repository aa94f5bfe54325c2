package config

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/ocf"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// Series is an event series, of which the lake is the only copy. Once it is loaded, Schema is never a file's name.
type Series struct {
	// Name is what commands call the series. Plans and receipts call it `series/NAME`. Required.
	Name string `yaml:"name"`
	// Identifiers gives, for each kind of identifier, its path in a row. Separate several paths with `|`, as in
	// `"sender.email | recipient.email"`. Required.
	Identifiers map[string]string `yaml:"identifiers"`
	// Erase says how much of a row is erased. `row` removes it. `tagged` keeps it, and clears the fields whose tag the
	// action covers.
	Erase SeriesErase `yaml:"erase"`
	// Tags gives the tag of each path that holds personal data, as in `{person.name: name}`.
	Tags map[string]string `yaml:"tags"`
	// Parties says whose a path under `identifiers` or `tags` is, in a row that names several people, where its name
	// does not. It gives `main`, or the name of another party, as in `{billing.name: payer}`.
	Parties map[string]string `yaml:"parties"`
	// Shared says what happens to a row that also names someone else. `ask` holds the request for a decision, `erase`
	// erases the row anyway, and `unlink` clears only the person's own part. Default: `ask`.
	Shared catalog.Sharing `yaml:"shared"`
	// Bytes gives the encoding of the identifier at a path, where the schema says only `bytes`, as in
	// `{user: dotnet}`. Without it, bytes that can be read in two ways hold the request for a decision.
	Bytes map[string]spelling.Encoding `yaml:"bytes"`
	// Optional lists the paths under `identifiers` or `tags` that a file's schema may lack. Nobody is told when one is
	// missing, so a misspelt path that is listed here silently finds nothing.
	Optional []string `yaml:"optional"`
	// BatchWindow is how long erasures are collected. When the oldest is due, one pass over the files applies them
	// all.
	BatchWindow time.Duration `yaml:"batch_window"`
	// SuppressFor is how long after its plan an erasure also removes the person's newly arriving rows. A change
	// applies only to later erasures.
	SuppressFor time.Duration `yaml:"suppress_for"`
	// Clearance labels the series as holding personal data (`pii`) or not. A `general` series may have no `tags`.
	Clearance Clearance `yaml:"clearance"`
	// Schema is an `.avsc` file or, if it begins with `{`, the Avro schema itself. Published events that are not
	// container files need it.
	Schema string `yaml:"schema"`
	// Codec compresses the files in which published events are stored: `null`, `snappy`, `deflate` or `zstandard`.
	// Other files keep their own codec.
	Codec string `yaml:"codec"`
	// Interval is how often published events are stored. An erasure does not wait for it.
	Interval time.Duration `yaml:"interval"`
	// Location is a folder or `s3://bucket/prefix` of existing files to adopt where they are. Every file under it is
	// treated as part of the series, and may be rewritten. Default: `series/NAME` in the lake.
	Location Location `yaml:"location"`
	// Time is the path of the field that dates a row. A retention rule with no `from` needs it.
	Time string `yaml:"time"`
	// TimeUnit is the unit of a date that is stored as a plain number: `s`, `ms`, `us` or `ns`.
	TimeUnit string `yaml:"time_unit"`
	// Keep declares that the law requires the rows for a time. An erasure leaves them until then.
	Keep SeriesKeep `yaml:"keep"`
}

// SeriesKeep is the obligation that a series' rows are under.
type SeriesKeep struct {
	catalog.Keep `yaml:",inline"`
	// Key is the path of a field that makes several rows one record, such as the id of a loan. They then share the
	// latest of their dates. Without it, a row that has no date is kept indefinitely.
	Key string `yaml:"key"`
}

// SeriesErase says how much of a row goes.
type SeriesErase string

// What a series erases.
const (
	EraseRow    SeriesErase = "row"
	EraseTagged SeriesErase = "tagged" // the fields whose tag the action covers
)

// Paths returns where a kind of identifier is.
func (s Series) Paths(kind string) []string {
	paths := strings.Split(s.Identifiers[kind], "|")
	for i := range paths {
		paths[i] = strings.TrimSpace(paths[i])
	}
	return paths
}

// Personal returns the paths under identifiers and tags.
func (s Series) Personal() []string {
	paths := slices.Collect(maps.Keys(s.Tags))
	for kind := range s.Identifiers {
		paths = append(paths, s.Paths(kind)...)
	}
	return paths
}

var timeUnits = map[string]time.Duration{"s": time.Second, "ms": time.Millisecond, "us": time.Microsecond, "ns": time.Nanosecond}

// Tick returns TimeUnit, or 0 if there is none.
func (s Series) Tick() time.Duration { return timeUnits[s.TimeUnit] }

func finishSeries(c *Config, r *report) {
	for i := range c.Series {
		s, path := &c.Series[i], fmt.Sprintf("series[%d]", i)
		s.Erase, s.Clearance, s.Codec = cmp.Or(s.Erase, EraseRow), cmp.Or(s.Clearance, PII), cmp.Or(s.Codec, "snappy")
		s.Interval = cmp.Or(s.Interval, 5*time.Second)
		if _, given := r.places[path+".suppress_for"]; !given {
			s.SuppressFor = 30 * day
		}
		if !validDatasetName(s.Name) {
			r.fail(path+".name", "a series needs a name of 1 to 64 letters, digits, - and _")
		} else if slices.ContainsFunc(c.Series[:i], func(other Series) bool { return strings.EqualFold(other.Name, s.Name) }) {
			r.fail(path+".name", "series %q is declared twice; rename one", s.Name)
		}
		oneOf(r, path+".clearance", s.Clearance, PII, General)
		oneOf(r, path+".codec", s.Codec, ocf.Codecs()...)
		checkRows(&c.Catalog, r, path, *s, readSeriesSchema(r, path+".schema", s), c.Retention)
		checkParties(person.Shape{Parties: s.Parties, Catalog: &c.Catalog}, r, path, *s)
		finishLocation(r, path+".location", "s3", &s.Location)
	}
}
