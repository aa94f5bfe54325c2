// Package config reads and validates the fleet's one YAML file.
//
// To add a section, give [Config] a field with a yaml tag, put its defaults in defaults and its rules in
// sections, and give it a heading in docs/reference/configuration.md. Strict decoding and line numbers
// follow from the tags.
//
// A field's comment is its row on that page, which `make docs` writes. End the comment with "Required.",
// or with "Default: ..." if the default depends on something else. Any other default is read from the loader.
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
	// MaxDatoms is the number of datoms at which a segment is closed. A transaction is never split, so a larger one
	// gets a segment to itself.
	MaxDatoms int `yaml:"max_datoms"`
	// Interval is how often each database's log is read. An erasure does not wait for it. It cannot be zero.
	Interval time.Duration `yaml:"interval"`
	// MaxRate is the most datoms that are read from each log in a second, to spare a production database. An erasure
	// waits for the extractor to catch up, so keep it well above the rate of writing. Default: no limit.
	MaxRate int `yaml:"max_rate"`
	// Linger is how long a replaced segment or cache part stays, so that outside readers can finish with it. A request
	// is not `erased` until the replaced files that hold its data are gone.
	Linger time.Duration `yaml:"linger"`
}

// Events configures the fleet's own streams.
type Events struct {
	// Keep is how long a finished step, or a change of a request's state, stays in NATS, where `expunge replay` can
	// deliver it again. It cannot be zero.
	Keep time.Duration `yaml:"keep"`
}

// Cache configures the raw caches.
type Cache struct {
	// BatchWindow is how long deletions are collected before one rebuild applies them all. Their requests stay
	// `erasing` until then.
	BatchWindow time.Duration `yaml:"batch_window"`
	// PartDatoms is the number of datoms in one file of a cache. An entity is never split.
	// Default: `segments.max_datoms`.
	PartDatoms int `yaml:"part_datoms"`
}

// Excisor configures how sources are excised.
type Excisor struct {
	// BatchDatoms is the most datoms that one indexing job of the database is asked to remove.
	BatchDatoms int `yaml:"batch_datoms"`
	// SyncTimeout is the longest wait for one indexing job. After that the request shows as stalled, and the wait is
	// tried again. It cannot be zero.
	SyncTimeout time.Duration `yaml:"sync_timeout"`
	// CollectGarbage asks Datomic, on a schedule, to free the storage that still holds excised data. A request is then
	// `completed` only after a run has covered its excision.
	CollectGarbage Collection `yaml:"collect_garbage"`
}

// Collection schedules the sources' storage garbage collection.
type Collection struct {
	// Every is the time between two runs. Required.
	Every time.Duration `yaml:"every"`
	// OlderThan is the least age of the garbage that a run frees. A peer that still reads a database value older than
	// this fails, so less than `1d` is raised to `1d`.
	OlderThan time.Duration `yaml:"older_than"`
}

// Audit configures the verifier's check of all past erasures.
type Audit struct {
	// Interval is the time between two checks of all past erasures. With `0`, none is scheduled.
	Interval time.Duration `yaml:"interval"`
}

// Policy says when an accepted request starts erasing.
type Policy struct {
	// Review says who approves a request. With `manual`, each request waits for `expunge approve`.
	Review Review `yaml:"review"`
	// IdentityCheck says how you check that whoever asks is the person.
	IdentityCheck IdentityCheck `yaml:"identity_check"`
	// RecoveryWindow is how long a request waits after its arrival before anything is erased. It can be cancelled
	// during that time.
	RecoveryWindow time.Duration `yaml:"recovery_window"`
	// LegalCheck is a webhook of yours that is asked, just before each erasure, whether it may go ahead.
	LegalCheck Webhook `yaml:"legal_check"`
	// BackupFirst takes a snapshot before each erasure. The request is then `completed` only once that snapshot has
	// expired.
	BackupFirst bool `yaml:"backup_first"`
	// SubmittersCancel says whose requests a caller with the role `submitter` may cancel: `any`, or only its `own`.
	// `expunge init` writes `own`. Default: `any`.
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

// Warnings returns what is allowed but probably not meant, each as "file:line: message".
func (c *Config) Warnings() []string {
	var warnings []string
	for _, w := range c.warnings {
		warnings = append(warnings, w.String())
	}
	return warnings
}
