package snapshot

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Store is a kind of store, as the backups service knows it.
type Store struct {
	// Key names its section in a manifest, for good.
	Key string
	// Names lists the configured stores of this kind.
	Names func(*config.Config) []string
	// New returns an empty section.
	New func() Section
	// Needed means that the kinds after it are not restored if it fails.
	Needed bool
}

// Section is what a snapshot holds of one kind of store. The manifest has it as JSON.
type Section interface {
	// Save adds every store of its kind to a snapshot, and to itself.
	Save(context.Context, boot.Env, Writer) error
	// Parts returns what it holds, by store.
	Parts() map[string][]Part
	// Restore puts back those of its stores that are chosen, and brings nobody back.
	Restore(context.Context, *Restoration) error
}

// Part is a piece of a database, a file of a series or a document's ciphertext.
type Part struct {
	// Name is the same only for the same bytes.
	Name string `json:"name"`
	// Snapshot and Object say where they are.
	Snapshot string `json:"snapshot"`
	Object   string `json:"object"`
}

// ObjectsPrefix has a folder of objects for each snapshot.
const ObjectsPrefix = "snapshots/"

// Key is where the part is, in the backups store.
func (p Part) Key() string { return ObjectsPrefix + p.Snapshot + "/" + p.Object + ".age" }

// Writer is a snapshot that is being taken.
type Writer interface {
	// Add stores a part, unless this snapshot or its base has it.
	Add(ctx context.Context, name string, write func(io.Writer) error) (Part, error)
	// LeaveOut notes what the snapshot lacks, and why.
	LeaveOut(format string, args ...any)
}

// Restoration is one restore.
type Restoration struct {
	boot.Env
	Snapshot  Snapshot
	Catalogue Catalogue
	Chosen    []string // the stores to restore
	Done      api.Restored
	// Copy writes a part's bytes to w. After an error, w may have some of them.
	Copy func(ctx context.Context, w io.Writer, p Part) error
	// Note adds to the audit record.
	Note func(ctx context.Context, action, detail string) error
	// Without names the requests that may be left out if they cannot be read.
	Without []string

	// Position is where the ledger stood at the snapshot's end, and Pages what had left NATS at the
	// restore's start. A snapshot of the first release has no position, and so only its time tells.
	Position *ledger.Position
	Pages    ledger.Pages

	screening     string // the batch that Later was last asked about
	screenedLater bool
}

// Warn tells the operator of something to look at.
func (r *Restoration) Warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(r.Done.Warnings, warning) {
		r.Done.Warnings = append(r.Done.Warnings, warning)
	}
}
