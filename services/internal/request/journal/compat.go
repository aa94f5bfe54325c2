package journal

import "github.com/expunge-fleet/expunge/services/internal/request/ledger"

// The names of the stores that have a section of their own in the configuration.
const (
	Documents    = string(ledger.Documents)
	SeriesPrefix = string(ledger.Series) + "/"
)
