package api

import (
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions on the way of a request, and about the stores. Every other file declares those of its own subject.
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

// The questions about exports. Export is a method of its own, so that a service of an earlier release cannot take one for an erasure.
const (
	Export      rpc.Method[Arrival, Submitted] = "requests.export"
	NoteFetched rpc.Method[string, struct{}]   = "requests.note-fetched" // by a request's id
)

// Settle returns the question that makes a service do what is due.
func Settle(service string) rpc.Method[Settling, Settled] {
	return rpc.Method[Settling, Settled](service + ".settle")
}

// The questions that change nothing, or nothing more when they are asked twice.
func init() {
	for _, question := range []interface{ Repeatable() }{
		Check, Status, List, ListRefused, ListRestrictions, ReadAudit, VerifyAudit, LastAudit, ListProgress,
		PlanErasure, PlanExcision, DescribeCandidates, GetBrief, Resolve, GetRows, Verify, GetReceipt, GetSearched, GetAnswer, GetReceiptKey, ListBackups,
		SearchRequests, SearchHolds, GetOverview, GetReport, Unhash, ListSegments, ListCache,
		Settle("*"), RetryParked("*"),
	} {
		question.Repeatable()
	}
}
