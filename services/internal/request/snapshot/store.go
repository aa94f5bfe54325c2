package snapshot

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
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
	// Erasures are the requests that must not be undone, as far as the ledger was read.
	Erasures []Erasure

	follower *ledger.Follower[ledger.Request]
	seen     map[string]bool
}

// Erasure is a request that has removed something, or has said that there was nothing.
type Erasure struct {
	ledger.Request
	Plan journal.Plan
}

// Warn tells the operator of something to look at.
func (r *Restoration) Warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(r.Done.Warnings, warning) {
		r.Done.Warnings = append(r.Done.Warnings, warning)
	}
}

// CatchUp adds the erasures that the ledger has gained, in the order of their plans.
func (r *Restoration) CatchUp(ctx context.Context) error {
	rpc.Progress(ctx, "reading the ledger")
	if r.follower == nil {
		r.follower, r.seen = r.Ledger.Requests(ledger.Everything), map[string]bool{}
	}
	var fresh []Erasure
	err := r.follower.CatchUp(ctx, func(x ledger.Request) {
		if !r.seen[x.ID] && x.Planned > 0 && (x.State.Authorised() || x.State == ledger.NotFound || x.Direct()) {
			x.Trail, x.Stages, x.Hidden = nil, nil, nil
			r.seen[x.ID], fresh = true, append(fresh, Erasure{Request: x})
		}
	}, func() {})
	for i := 0; err == nil && i < len(fresh); i++ {
		fresh[i].Plan, err = r.Journal.PlanOf(ctx, fresh[i].Request)
	}
	slices.SortFunc(fresh, func(a, b Erasure) int { return a.Plan.Made.Compare(b.Plan.Made) })
	r.Erasures = append(r.Erasures, fresh...)
	return err
}
