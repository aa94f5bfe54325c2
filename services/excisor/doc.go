// Package excisor works out what a request removes from the source databases, and removes it.
//
// It consumes PlanRequested, finds the person in every database, records a draft of the plan in the journal and
// publishes Planned, which the other stores answer. Once requests has authorised the plan, it consumes Authorised,
// excises that plan from one database, waits for the effect and publishes Excised.
//
// # Planning
//
// Planning removes nothing. Start at plan.go, which checks that no store is missing or stale (sound.go, promise.go,
// untagged.go) and then picks the file for the kind of request:
//
//   - erasure.go: a person's erasure or export. earlier.go adds what earlier plans and requests know of that
//     person.
//   - further.go: a further round, for what was written while an erasure ran.
//   - catchup.go: a past request, planned again because the catalog has grown. searchpast.go and pastrequests.go
//     find the requests that need that.
//   - release.go: records that the law required, and whose time is up.
//   - adhoc.go and retention.go: an operator's excision, or a retention rule. These name no person.
//   - direct.go: an excision that someone transacted without expunge. The source has forgotten what it removed, so
//     lakehistory.go and severed.go read that from the lake.
//
// Package resolve says who is meant and which excisions to ask for. draft.go turns those into the plan, with
// survey.go counting the datoms that each matches.
//
// # Excising
//
// excise.go runs a batch of jobs, each of which is one request on one database (job.go). It sends the excisions,
// journals what they are about to remove, and waits for the source's indexing job (indexing.go). Then it looks for
// what is left (leftovers.go), and sends more if it must. A request that needs several indexing jobs runs beside
// the batches (large.go).
//
// # Questions
//
// Only the excisor can search the sources, so it also answers calls that record nothing: previews (preview.go), the
// databases' part of an export (export.go), a held request's candidates (candidates.go) and the audit of the
// catalog (coverage.go).
package excisor
