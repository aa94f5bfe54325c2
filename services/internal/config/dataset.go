package config

import (
	"cmp"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
)

// Dataset has a row for each entity of a database that has the key, over all shards.
type Dataset struct {
	// Name is what `expunge get` and the dataset's stream call it. Required.
	Name string `yaml:"name"`
	// Database is the short name of the database that the rows come from. Required.
	Database string `yaml:"database"`
	// Key is the attribute that identifies a row. It must have cardinality one. Required.
	Key string `yaml:"key"`
	// Attributes lists the other columns.
	Attributes []string `yaml:"attributes"`
	// Clearance says who may read the rows. `pii` needs clearance to read personal data. `general` does not, so it
	// allows no tagged attribute as key or column, and no composite tuple that copies one.
	Clearance Clearance `yaml:"clearance"`
	// Mode says how the rows are offered. `loaded-only` fills a table that is read by key, `propagated-only` publishes
	// changes on a stream, and `loaded-and-propagated` does both.
	Mode Mode `yaml:"mode"`
}

// Clearance says who may read a dataset.
type Clearance string

// The clearances.
const (
	PII     Clearance = "pii"
	General Clearance = "general"
)

// Mode says whether a dataset is loaded into a table, published on a stream, or both.
type Mode string

// The modes.
const (
	LoadedAndPropagated Mode = "loaded-and-propagated"
	LoadedOnly          Mode = "loaded-only"
	PropagatedOnly      Mode = "propagated-only"
)

// Loaded reports whether rows can be read by key.
func (m Mode) Loaded() bool { return m != PropagatedOnly }

// Propagated reports whether changes are published on a stream.
func (m Mode) Propagated() bool { return m != LoadedOnly }

// Columns returns the key, then the other attributes.
func (d Dataset) Columns() []string {
	columns := []string{d.Key}
	for _, a := range d.Attributes {
		if a != d.Key {
			columns = append(columns, a)
		}
	}
	return columns
}

// Dataset returns the named one of those that are offered.
func (c *Config) Dataset(name string) (Dataset, bool) {
	for _, d := range c.Offered() {
		if d.Name == name {
			return d, true
		}
	}
	return Dataset{}, false
}

// DatasetsOf returns the datasets of a database, given by its short name.
func (c *Config) DatasetsOf(database string) []Dataset {
	var datasets []Dataset
	for _, d := range c.Datasets {
		if d.Database == database && !d.OfDeletions() {
			datasets = append(datasets, d)
		}
	}
	return datasets
}

// A dataset's name becomes part of a stream's name, its subjects and a table's name.
var validDatasetName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`).MatchString

// The datasets of deletions, which are built in. Their key is a request's id.
const (
	ExciseRequests = "excise-requests"
	ExciseFields   = "excise-fields"
)

// OfDeletions reports whether it is built in. One that has a database is the user's own, whatever its name.
func (d Dataset) OfDeletions() bool {
	return d.Database == "" && (d.Name == ExciseRequests || d.Name == ExciseFields)
}

// Offered returns every dataset that can be read. A built-in one has a stream only if
// the configuration lists it, since that takes permissions which a deployment must grant.
func (c *Config) Offered() []Dataset {
	all := slices.Clone(c.Datasets)
	for _, name := range []string{ExciseRequests, ExciseFields} {
		if !slices.ContainsFunc(all, func(d Dataset) bool { return d.Name == name }) {
			all = append(all, Dataset{Name: name, Clearance: General, Mode: LoadedOnly})
		}
	}
	return all
}

func finishDatasets(c *Config, r *report) {
	names := map[string]string{}
	for i := range c.Datasets {
		d, path := &c.Datasets[i], fmt.Sprintf("datasets[%d]", i)
		d.Key = bare(d.Key)
		bareAll(d.Attributes)
		if d.OfDeletions() {
			d.Clearance = cmp.Or(d.Clearance, General)
		}
		d.Clearance = cmp.Or(d.Clearance, PII)
		d.Mode = cmp.Or(d.Mode, LoadedAndPropagated)

		checkDatasetName(r, path+".name", d.Name, names)
		oneOf(r, path+".clearance", d.Clearance, PII, General)
		oneOf(r, path+".mode", d.Mode, LoadedAndPropagated, LoadedOnly, PropagatedOnly)
		if !d.OfDeletions() {
			checkColumns(r, path, *d)
			checkDatasetDatabase(c, r, path, *d)
		} else if d.Key != "" || d.Attributes != nil {
			r.fail(path, "dataset %q is built in, and takes only clearance and mode; remove its key and attributes, or give it a database", d.Name)
		}
	}
}

func checkDatasetName(r *report, path, name string, names map[string]string) {
	switch first, seen := names[strings.ToLower(name)]; {
	case name == "":
		r.fail(path, "this dataset has no name; give it one")
	case !validDatasetName(name):
		r.fail(path, "bad dataset name %q; use 1 to 64 letters, digits, - and _", name)
	case !seen:
		names[strings.ToLower(name)] = name
	case first == name:
		r.fail(path, "dataset %q is declared twice; rename one", name)
	default:
		r.fail(path, "dataset %q differs from %q only in case; rename one", name, first)
	}
}

func checkColumns(r *report, path string, d Dataset) {
	if d.Key == "" {
		r.fail(path+".key", "dataset %q has no key; name the attribute that identifies a row", d.Name)
	}
	listed := map[string]bool{}
	for i, attribute := range d.Attributes {
		path := fmt.Sprintf("%s.attributes[%d]", path, i)
		if attribute == "" {
			r.fail(path, "dataset %q has an empty attribute; remove it", d.Name)
		} else if listed[attribute] {
			r.fail(path, "dataset %q lists %s twice; remove one", d.Name, attribute)
		}
		listed[attribute] = true
	}
}

func checkDatasetDatabase(c *Config, r *report, path string, d Dataset) {
	database, ok := c.Catalog.Database(d.Database)
	if !ok {
		what := fmt.Sprintf("names the unknown database %q", d.Database)
		if d.Database == "" {
			what = "has no database"
		}
		r.fail(path+".database", "dataset %q %s; give the name of one under databases, without country or shard", d.Name, what)
		return
	}
	for path, attribute := range d.columnsAt(path) {
		if tag, tagged := database.Tags[attribute]; tagged && d.Clearance == General {
			r.fail(path, "general dataset %q exposes %s, which is tagged %s; %s", d.Name, attribute, tag, keepPersonalDataOut)
		}
	}
}

const keepPersonalDataOut = "leave it out, or set `clearance: pii`"

// columnsAt yields the YAML path and attribute of each column of the dataset at path.
func (d Dataset) columnsAt(path string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		if !yield(path+".key", d.Key) {
			return
		}
		for i, attribute := range d.Attributes {
			if attribute != d.Key && !yield(fmt.Sprintf("%s.attributes[%d]", path, i), attribute) {
				return
			}
		}
	}
}
