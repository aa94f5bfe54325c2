// Package config reads and validates the fleet's one YAML file.
//
// To add a section, give [Config] a field with a yaml tag, put its defaults in
// defaults and its rules in sections. Strict decoding and line numbers follow
// from the tags.
package config

import (
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Config is a validated configuration, with every default filled in.
type Config struct {
	Catalog   catalog.Catalog `yaml:",inline"`
	Segments  Segments        `yaml:"segments"`
	Events    Events          `yaml:"events"`
	Cache     Cache           `yaml:"cache"`
	Excisor   Excisor         `yaml:"excisor"`
	Datasets  []Dataset       `yaml:"datasets"`
	Policy    Policy          `yaml:"policy"`
	Deadlines Deadlines       `yaml:"deadlines"`
	Intake    Intake          `yaml:"intake"`
	Triggers  []Trigger       `yaml:"triggers"`
	Notify    Notify          `yaml:"notify"`
	OpenDSR   OpenDSR         `yaml:"opendsr"`
	Access    Access          `yaml:"access"`
	NATS      NATS            `yaml:"nats"`
	Storage   Storage         `yaml:"storage"`
	AWS       AWS             `yaml:"aws"`
	Telemetry Telemetry       `yaml:"telemetry"`
	Sources   Sources         `yaml:"sources"`
	Audit     Audit           `yaml:"audit"`
	Series    []Series        `yaml:"series"`
	Stores    []Store         `yaml:"stores"`
	Vault     Vault           `yaml:"vault"`
	Backups   Backups         `yaml:"backups"`
	Retention []Retention     `yaml:"retention"`

	// Tags describes tags for people. It decides nothing, and so is no part of the fingerprint.
	Tags map[string]string `yaml:"tags"`

	places      places
	warnings    []Problem
	fingerprint string
}

// Segments configures the extractor.
type Segments struct {
	// MaxDatoms closes a segment; default 50,000. A transaction is never split,
	// so one larger than this gets a segment to itself.
	MaxDatoms int `yaml:"max_datoms"`
	// Interval is how often each log is tailed; default 5s. An erasure does not wait for it.
	Interval time.Duration `yaml:"interval"`
	// MaxRate limits the datoms read from each log in a second; default no limit. An
	// erasure waits for the extractor, so keep it well above the rate of writing.
	MaxRate int `yaml:"max_rate"`
	// Linger is how long a replaced segment or cache part stays for outside readers; default 0s.
	// A request is not erased until those that hold its data have gone.
	Linger time.Duration `yaml:"linger"`
}

// Events configures the fleet's own streams.
type Events struct {
	// Keep is how long a finished event stays for replay; default 30d.
	Keep time.Duration `yaml:"keep"`
}

// Cache configures the raw caches.
type Cache struct {
	// BatchWindow is how long deletions gather before a rebuild; default 0s.
	// Their requests stay erasing until then.
	BatchWindow time.Duration `yaml:"batch_window"`
	// PartDatoms is the size of a part; default Segments.MaxDatoms. An entity is never split.
	PartDatoms int `yaml:"part_datoms"`
}

// Excisor configures how sources are excised.
type Excisor struct {
	// BatchDatoms limits what one indexing job removes; default 4,000.
	BatchDatoms int `yaml:"batch_datoms"`
	// SyncTimeout limits one wait for an indexing job; default 10m. The wait is then retried.
	SyncTimeout time.Duration `yaml:"sync_timeout"`
	// CollectGarbage, if it has Every, has the sources free the storage that excisions gave up.
	CollectGarbage Collection `yaml:"collect_garbage"`
}

// Collection schedules the sources' storage garbage collection.
type Collection struct {
	Every time.Duration `yaml:"every"`
	// OlderThan is how far back the cut-off lies; default 30d, and less than 1d is raised to that.
	// A peer that still reads a database value from before the cut-off fails.
	OlderThan time.Duration `yaml:"older_than"`
}

// Audit configures the verifier's check of all past erasures.
type Audit struct {
	// Interval is the time between two audits; default 7d. With 0 none is scheduled.
	Interval time.Duration `yaml:"interval"`
}

// Policy says when an accepted request starts erasing.
type Policy struct {
	// Review says whether a person must approve each request; default ReviewAuto.
	Review Review `yaml:"review"`
	// IdentityCheck says how the identity of whoever asks is checked, and whether it must be.
	IdentityCheck IdentityCheck `yaml:"identity_check"`
	// RecoveryWindow is how long a request can still be cancelled; default 0s.
	RecoveryWindow time.Duration `yaml:"recovery_window"`
	// LegalCheck, if it has a URL, is asked before each erasure.
	LegalCheck Webhook `yaml:"legal_check"`
	// BackupFirst has a snapshot taken before each erasure; default false. The
	// request then completes only once that snapshot is retired.
	BackupFirst bool `yaml:"backup_first"`
	// SubmittersCancel says whose requests the role submitter may cancel. Left out it is
	// CancelAny, but `init` writes CancelOwn.
	SubmittersCancel string `yaml:"submitters_cancel"`
}

// The requests that a submitter may cancel.
const CancelAny, CancelOwn = "any", "own"

// Review says who approves a request.
type Review string

// The kinds of review.
const (
	ReviewAuto   Review = "auto"
	ReviewManual Review = "manual"
)

// Dataset has a row for each entity of a database that has the key, over all shards.
type Dataset struct {
	Name       string    `yaml:"name"`
	Database   string    `yaml:"database"`
	Key        string    `yaml:"key"`
	Attributes []string  `yaml:"attributes"`
	Clearance  Clearance `yaml:"clearance"` // default PII
	Mode       Mode      `yaml:"mode"`      // default LoadedAndPropagated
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

// Warnings returns what is allowed but probably not meant, each as "file:line: message".
func (c *Config) Warnings() []string {
	var warnings []string
	for _, w := range c.warnings {
		warnings = append(warnings, w.String())
	}
	return warnings
}
