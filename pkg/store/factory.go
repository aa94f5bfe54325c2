package store

import (
	"context"
	"os"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Factory is a type of store. A main lists the ones that it runs.
type Factory struct {
	// Type is what `type:` says in the configuration.
	Type      string
	Assurance Assurance
	// Config returns a pointer to a new struct that holds the defaults. The store's
	// entry is decoded over it by its yaml tags, and any other key is an error.
	Config func() Config
	// Draft, if set, serves `expunge init --live --source`. It returns the sections `identifiers` and
	// `stores` as YAML, with each guess marked "# GUESS", or "" for a source that is not of its type.
	Draft func(ctx context.Context, source string) (string, error)
}

// Assurance says, in a receipt, how expunge knows that a store is clear.
type Assurance string

// The assurances.
const (
	Verified Assurance = "verified" // Verify reads the data itself
	Attested Assurance = "attested" // it takes another system's word
)

// Config is one store's settings.
type Config interface {
	// Check returns what is wrong with them, each Path being a key of the store's entry.
	// It reaches no server.
	Check(*catalog.Catalog) []catalog.Problem
	// Open returns the store. It should not connect yet: a store that is down must
	// show as the cause of a request's delay, and not keep the fleet from starting.
	Open(context.Context, Resources) (Store, error)
}

// Secret is a setting that belongs in no file under version control: the text
// itself, or "env:NAME" for an environment variable.
type Secret string

// Value returns the secret.
func (s Secret) Value() string {
	if name, indirect := strings.CutPrefix(string(s), "env:"); indirect {
		return os.Getenv(name)
	}
	return string(s)
}

// Path is a setting that names a file or a folder. A relative one is resolved against the configuration file.
type Path string

// Resources is what a store is handed.
type Resources struct {
	// Name is the store's name in the configuration.
	Name    string
	Catalog *catalog.Catalog
	Log     zerolog.Logger
	Now     func() time.Time
	// Debts can only be listed in the process that verifies.
	Debts Debts

	// The rest is nil in the process that verifies.

	// State changes the store's one small record by compare-and-set, so change may run
	// more than once. The record starts empty, is kept for good, and must hold no personal data.
	State func(ctx context.Context, change func(old []byte) ([]byte, error)) error
	// Past returns every request that was ever authorised to erase from this store. A
	// store that takes in old records, as from an import, matches them against it first.
	Past func(context.Context) (Batch, error)
}
