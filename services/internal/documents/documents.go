// Package documents reads the documents.
package documents

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/boot"
	"github.com/expunge-fleet/expunge/services/internal/journal"
)

// Store is the documents.
type Store struct{ env boot.Env }

// Open returns the store. It reads nothing yet.
func Open(env boot.Env) *Store { return &Store{env} }

// Find implements primary.Store.
func (*Store) Find(context.Context, journal.Plan) (journal.Holding, error) {
	return journal.Holding{}, nil
}

// Check implements primary.Store.
func (*Store) Check(_ context.Context, erasures []journal.Erasure, _ bool) ([]journal.Outcome, error) {
	return make([]journal.Outcome, len(erasures)), nil
}
