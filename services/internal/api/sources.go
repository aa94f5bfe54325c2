package api

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Sources is what requests asks of the stores that say who a person is. Its main hands them in.
type Sources interface {
	// Vet refuses normalised identifiers that name nobody.
	Vet(context.Context, Identifiers) error
	// Trace returns what a restriction on some identifiers covers, and Extend what it has gained since.
	Trace(context.Context, ledger.RestrictionKind, Identifiers) (ledger.Footprint, error)
	Extend(context.Context, *ledger.Restriction) (grew bool, _ error)
	// Screen returns, for each of some people, whether no database has a trace of them, and how far each was read.
	Screen(context.Context, []Identifiers) (absent []bool, basis map[string]int64, _ error)
	// Position returns a text that changes whenever a database takes a transaction, or is put back.
	Position(ctx context.Context, database string) (string, error)
	// AdHoc checks an operator's excision.
	AdHoc(context.Context, Excision) (ledger.AdHoc, error)
	// Direct passes on each transaction of a database that excised with no request.
	Direct(ctx context.Context, database string, found func(t int64, instant time.Time) error) error
	// GarbageDue returns when a collection could pass what a request excised, or zero if one has.
	GarbageDue(ctx context.Context, r ledger.Request, excised time.Time) (time.Time, error)
}
