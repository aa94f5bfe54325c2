package api

import (
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions that the gateway asks.
const (
	Submit      rpc.Method[Submission, Submitted] = "requests.submit"
	SubmitBatch rpc.Method[Batch, Batched]        = "requests.submit-batch"
	Arrive      rpc.Method[Arrival, Submitted]    = "requests.arrive"
	Excise      rpc.Method[Excision, Submitted]   = "requests.excise"
	Check       rpc.Method[Submission, struct{}]  = "requests.check"
	Status      rpc.Method[Watch, Request]        = "requests.status"
	List        rpc.Method[Listing, RequestPage]  = "requests.list"

	PlanErasure  rpc.Method[Submission, Plan] = "excisor.plan-erasure"
	PlanExcision rpc.Method[Excision, Plan]   = "excisor.plan-excision"

	Resolve   rpc.Method[Ts, []Extraction] = "extractor.resolve"
	Reextract rpc.Method[Ts, []Extraction] = "extractor.reextract"

	FlushCache   rpc.Method[CacheWork, CacheDone] = "cache.flush"
	RebuildCache rpc.Method[CacheWork, CacheDone] = "cache.rebuild"

	GetRows rpc.Method[RowQuery, Rows] = "serving.get"

	Verify rpc.Method[Verification, journal.Report] = "verifier.verify" // by id
)

// Settle returns the question that makes a service do what is due.
func Settle(service string) rpc.Method[Settling, Settled] {
	return rpc.Method[Settling, Settled](service + ".settle")
}
