package runner

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/streams"
)

// Sharer is a built-in store that exports. It asks the person model itself, and gives only the person's part of each record.
type Sharer interface {
	Share(ctx context.Context, plan journal.Plan, emit archive.Emit) (unread int, err error)
}

// Parted is a built-in store whose audit is shared among the verifier's replicas.
type Parted interface {
	Parts() []string
	// VerifyPart checks one of them. whole takes the counts and whatever cannot be read, which are no one request's.
	VerifyPart(ctx context.Context, b *Batch, part string) (each []store.Remains, whole store.Remains, _ error)
}

// Describer is a built-in store that writes its own lines of a receipt.
type Describer interface {
	Describe(ctx context.Context, e Erasure, verified time.Time, r *receipt.Receipt) error
}

// Lifter is a configured store that suppresses late rows as a series does.
type Lifter interface {
	// Lift ends the suppression of every erasure that has any of some keyed hashes, and returns their requests.
	Lift(ctx context.Context, hashes []string) (requests []string, _ error)
}

// LiftOf is how the series service passes `series lift` on to such a store.
func LiftOf(name string) rpc.Method[[]string, []string] {
	return rpc.Method[[]string, []string](streams.StoreService(name) + ".lift")
}
