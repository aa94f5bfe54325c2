package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// ReviewObligations looks again at the records that some requests keep. It answers for each, in order.
const ReviewObligations rpc.Method[Reviewing, []Reviewed] = "excisor.review-obligations"

// Reviewing names some requests that wait for an obligation to end.
type Reviewing struct {
	Requests []string  `json:"requests"`
	Catalog  string    `json:"catalog"`
	Today    time.Time `json:"today"`
}

// Reviewed is how one request's kept records stand.
type Reviewed struct {
	Retained ledger.Retention `json:"retained,omitempty"`
	// Due means that a release has something to take, or that nothing is kept any more.
	Due bool `json:"due,omitempty"`
	// Hidden is set if the request must hide other entities than it does.
	Hidden  *ledger.Entities `json:"hidden,omitempty"`
	Failure string           `json:"failure,omitempty"`
}
