// Package runner connects a store to the fleet, so that the store itself only finds, removes and checks records.
//
// It consumes Planned and publishes StorePlanned (plan.go). It consumes each store's authorisation and publishes
// StoreErased (erase.go). In another process it consumes StoreVerificationRequested and publishes StoreVerified
// (verify.go). If a store is not ready for one of these steps, it publishes StorePostponed.
//
// Each step hands the store a [Batch] of requests (batch.go). A configured store shows every record to that batch,
// and does as it says (match.go). The batch applies the person model, the holds, the cut-off (cutoff.go) and the
// obligations to keep records (keep.go), and counts the outcome for the plan (tally.go). A built-in store has an
// index by keyed hash, so it takes the plans from the batch and asks the person model itself.
//
// Previews, the screening of lists, searches for past requests, exports and audits are calls that record nothing,
// and have a file each. service.go starts the process of a configured store.
package runner
