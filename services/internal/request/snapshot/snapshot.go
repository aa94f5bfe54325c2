// Package snapshot is the catalogue of snapshots, which the backups service
// writes. It is one record, so one read tells what may still hold a person.
// A [Store] is what a kind of store implements to be in them.
package snapshot

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// CatalogueKey is where the catalogue is, in the backups store.
const CatalogueKey = "catalogue.json"

// State is where a snapshot stands.
type State string

// The states, in order.
const (
	Writing  State = "writing"
	Complete State = "complete"
	Retiring State = "retiring" // nothing may use it any more
	Shredded State = "shredded" // its key is destroyed, and its objects are still to be removed
)

// Snapshot is one entry of the catalogue. It is there before anything is read for it.
type Snapshot struct {
	ID    string `json:"id"`
	State State  `json:"state"`
	// Kind is daily, weekly, monthly, manual or first. One that was found unlisted has none, and no dates.
	Kind     string    `json:"kind"`
	Began    time.Time `json:"began"`
	Finished time.Time `json:"finished,omitzero"`
	// Retires never changes, since receipts promise it.
	Retires time.Time `json:"retires"`
	// Base is the snapshot whose objects an incremental one uses. It retires no earlier.
	Base string `json:"base,omitempty"`
	// Sealed holds what decrypts its objects, under the snapshot's own key.
	Sealed []byte `json:"sealed,omitempty"`

	Bytes   int64    `json:"bytes,omitempty"`
	Stores  []string `json:"stores,omitempty"`
	LeftOut []string `json:"left_out,omitempty"`
}

// Catalogue lists the snapshots that are not gone, oldest first.
type Catalogue struct {
	Snapshots []Snapshot `json:"snapshots"`
	// Cycles has the start of each cycle's latest period that got its snapshot.
	Cycles map[string]time.Time `json:"cycles,omitempty"`
	// Restored has, by database, the epochs that a restore began, each with its snapshot's epoch.
	Restored map[string]map[int]int `json:"restored,omitempty"`
}

// Find returns a snapshot's entry, or nil.
func (c *Catalogue) Find(id string) *Snapshot {
	if i := slices.IndexFunc(c.Snapshots, func(s Snapshot) bool { return s.ID == id }); i >= 0 {
		return &c.Snapshots[i]
	}
	return nil
}

// Read returns the catalogue, which is empty before the first snapshot.
func Read(ctx context.Context, env boot.Env) (Catalogue, error) {
	return stored.GetOrZero[Catalogue](ctx, env.Backups, CatalogueKey)
}

// Change changes the catalogue by compare-and-set.
func Change(ctx context.Context, env boot.Env, change func(*Catalogue) error) (Catalogue, error) {
	return stored.Update(ctx, env.Backups, CatalogueKey, func(c *Catalogue, _ bool) error { return change(c) })
}
