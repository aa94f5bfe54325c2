// Package requests takes each request from its intake to its end, and is the only writer of the ledger.
//
// It consumes the answers of every other service: Planned, StorePlanned, the stages of the Datomic chain,
// StoreErased, StoreVerified, Verified, Resurfaced, BackedUp, Exported, Answered, Notified and Parked, and
// also ExcisionSeen and SourceRewound. It publishes the request for each step: PlanRequested,
// LegalCheckRequested, BackupRequested, each database's and store's authorisation, StoreVerificationRequested,
// VerificationRequested, NotificationRequested and ExportRequested. For followers it publishes StateChanged
// and VisibilityChanged.
//
// # The way of an erasure
//
// Read these in order:
//
//	submit.go     accepts it, from HTTP or from internal/intake; submission.go checks it
//	planning.go   asks every store what it has, in rounds, and records the plan
//	gates.go      holds it for identity, doubts, holds, review or the legal check, and then authorises the plan
//	progress.go   takes in each answer, until every database (stages.go) and store has erased
//	finish.go     acts on the verifier's report: erased, or another try, or a further round (further.go)
//	complete.go   ends it, once the records that the law requires and the last backups are gone
//	paging.go     moves it out of NATS
//
// No step publishes anything itself. It changes the record through update (outbox.go), and the events follow
// from the record. So the reconciler (reconcile.go) can send any step again after a crash.
//
// # Beside that way
//
//   - What people decide: decision.go, doubt.go, identity.go; holds and deactivations in restriction.go,
//     hold.go and deactivation.go.
//   - Other kinds of request: export.go, the rows of a list (batch.go, queue.go), and those that the fleet
//     raises (raise.go, catchup.go, obligation.go). recheck.go sends a request down the chain again.
//   - What users see: view.go, notes.go, stalls.go, listing.go, search.go, report.go and metrics.go. Most of
//     them read index.go, a view in memory of the requests in NATS.
package requests
