// Package primary reads the stores that mirror no database, the series and the
// documents, for whoever plans an erasure or verifies one.
package primary

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

// Store is one series, or the documents. Its methods change nothing.
type Store interface {
	// Find counts what a plan would remove.
	Find(ctx context.Context, plan journal.Plan) (journal.Holding, error)

	// Company returns the identifiers of each party that has one of unknown owner beside the person's.
	Company(ctx context.Context, plan journal.Plan) ([][]person.Identifier, error)

	// Unread counts everyone's stored identifiers that cannot be read.
	Unread(ctx context.Context) ([]api.Unread, error)

	// Check looks, in one pass, for what is left of each erasure. It goes by what
	// the store lists. With deep it decodes everything, and trusts no index.
	Check(ctx context.Context, erasures []journal.Erasure, deep bool) ([]journal.Outcome, error)
}

// Stores returns every such store, by name.
func Stores(env boot.Env) map[string]Store {
	stores := map[string]Store{journal.Documents: documents.Open(env)}
	for _, s := range env.Config.Series {
		stores[journal.SeriesPrefix+s.Name] = serieslake.Open(env, s)
	}
	return stores
}
