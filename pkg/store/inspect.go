package store

import (
	"context"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// Examiner is a store that `expunge doctor` can check. It is opened without State, Past and Debts.
type Examiner interface {
	// Examine returns what would keep the store from erasing or, if it only verifies, from
	// reading. Each message says its own cure. It changes nothing.
	Examine(ctx context.Context, verifies bool) ([]catalog.Problem, error)
}

// Auditor is a store that `expunge catalog audit` can read.
type Auditor interface {
	// Audit returns where there is personal data that the settings miss, and how many values it read.
	Audit(context.Context) (gaps []Gap, values int, _ error)
}

// Gap is one field that the settings miss. It holds no value.
type Gap struct {
	// Kind is one of those in docs/guides/catalog-audit.md.
	Field, Kind string
	// Count of the field's Values are so.
	Count, Values int
}
