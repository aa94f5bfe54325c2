package runner

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/streams"
)

// Lifter is a configured store that suppresses late rows as a series does.
type Lifter interface {
	// Lift ends the suppression of every erasure that has any of some keyed hashes, and returns their requests.
	Lift(ctx context.Context, hashes []string) (requests []string, _ error)
}

// LiftOf is how the series service passes `series lift` on to such a store.
func LiftOf(name string) rpc.Method[[]string, []string] {
	return rpc.Method[[]string, []string](streams.StoreService(name) + ".lift")
}
