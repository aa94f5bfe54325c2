package config

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/ocf"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// Series is an event series, of which the lake is the only copy.
type Series struct {
	Name string `yaml:"name"`
	// Identifiers gives each kind's path, or several with | between them.
	Identifiers map[string]string `yaml:"identifiers"`
	Erase       SeriesErase       `yaml:"erase"` // default EraseRow
	// Tags gives the tag of the field at each path.
	Tags map[string]string `yaml:"tags"`
	// Shared says what becomes of a row that names another party too; default ask.
	Shared catalog.Sharing `yaml:"shared"`
	// Bytes says how the identifier at a path is encoded, where the schema only says bytes.
	// Without it, someone is asked about bytes that can be read in two ways.
	Bytes map[string]spelling.Encoding `yaml:"bytes"`
	// Optional lists the paths that a file's schema may lack. Nobody is told when
	// one does, so a misspelt path here finds nothing, in silence.
	Optional []string `yaml:"optional"`
	// BatchWindow is how long deletions gather before a compaction; default 0s.
	BatchWindow time.Duration `yaml:"batch_window"`
	// SuppressFor is how long after its plan an erasure takes the person's new
	// rows; default 30d. A change applies to later erasures only.
	SuppressFor time.Duration `yaml:"suppress_for"`
	Clearance   Clearance     `yaml:"clearance"` // default PII
	// Schema is an .avsc file or, if it begins with a brace, the schema itself.
	// Once the configuration is loaded it is always the latter.
	Schema string `yaml:"schema"`
	// Codec compresses published events; default snappy. Other files keep their own.
	Codec string `yaml:"codec"`
	// Interval is how often published events are stored; default 5s. An erasure does not wait for it.
	Interval time.Duration `yaml:"interval"`
	// Location is a folder or s3://bucket/prefix; default series/<name> in the
	// lake. Every file under it is taken to be the series', and may be rewritten.
	Location Location `yaml:"location"`
	// Time is the path of the field that dates a row, which a retention rule needs.
	Time string `yaml:"time"`
	// TimeUnit is what a date counts where it is a plain number: s, ms, us or ns.
	TimeUnit string     `yaml:"time_unit"`
	Keep     SeriesKeep `yaml:"keep"`
}

// SeriesKeep is the obligation that a series' rows are under.
type SeriesKeep struct {
	catalog.Keep `yaml:",inline"`
	// Key is the path of the field by which rows are one record, as the events of a loan are. They then
	// share the latest of their dates. Without it, a row that has no date is kept for as long as it is there.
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
		finishLocation(c, r, path+".location", &s.Location)
	}
}

// finishLocation keeps a series or a Parquet store from adopting the files of another store.
func finishLocation(c *Config, r *report, path string, at *Location) {
	switch scheme, rest := at.Split(); {
	case *at == "":
		return
	case scheme == "":
		*at = Location(filepath.Clean(r.file(path, rest)))
	case scheme != "s3" || rest == "" || rest[0] == '/':
		r.fail(path, "%s must be a path, or s3:// and a name", path)
	}
	s := c.Storage
	others := append([]Location{s.Lake, s.Journal, s.Keys, s.Backups, s.Tables, s.MasterKey, s.PreviousMasterKey}, r.adopted...)
	r.adopted = append(r.adopted, *at)
	folder := func(l Location) string { return strings.TrimRight(string(l), "/") + "/" }
	for _, other := range others {
		if other != "" && (strings.HasPrefix(folder(*at), folder(other)) || strings.HasPrefix(folder(other), folder(*at))) {
			r.fail(path, "%s overlaps %s; give each a place of its own", path, other)
		}
	}
}
