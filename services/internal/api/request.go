package api

import (
	"cmp"
	"encoding/json"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Submission asks for one person to be erased.
type Submission struct {
	Key           string      `json:"key,omitempty" doc:"The sender's name for the request. The same key is the same request for ever."`
	Identifiers   Identifiers `json:"identifiers"`
	Regulation    string      `json:"regulation,omitempty"`
	Action        string      `json:"action,omitempty" doc:"One of the catalog's actions; right-to-be-forgotten by default."`
	ConfirmTo     string      `json:"confirm_to,omitempty" doc:"An e-mail address at which the person is answered."`
	Language      string      `json:"language,omitempty" doc:"The language in which they are answered, such as pt; notify.language by default."`
	Asked         time.Time   `json:"asked,omitzero" required:"false" doc:"When the person asked, if that was before now. The deadline runs from it."`
	IdentityCheck string      `json:"identity_check,omitempty" doc:"How their identity was checked: one of policy.identity_check.methods."`
	Shown         string      `json:"shown,omitempty" doc:"The whom of the plan that the sender confirmed. If the request finds anyone else, it waits for approval."`
}

// Arrival is a submission, and what its intake channel knows besides.
type Arrival struct {
	Submission Submission `json:"submission"`
	Origin     string     `json:"origin"`
	// Asked is when the channel had it, if that was before now. The deadline runs from it, or from the submission's if that is earlier.
	Asked time.Time `json:"asked,omitzero"`
	// Reply is whatever the intake channel needs to report back. It is sealed under ledger.ReplyKey.
	Reply json.RawMessage `json:"reply,omitempty"`
	// Listed means that it is a row of a list, and Queued that it is to wait for the rows before it.
	Listed, Queued bool `json:"-"`
	// Export means that it asks for the person's data, and not for their erasure.
	Export bool `json:"-"`
}

// MaxBatch is how many requests a batch may have.
const MaxBatch = 1000

// Batch is some rows of a list.
type Batch struct {
	Requests []Submission `json:"requests" doc:"From 1 to 1,000. Give each a key, so that the batch can be sent again."`
}

// Batched has one answer for each request of a batch, in their order.
type Batched struct {
	Rows []BatchRow `json:"rows"`
}

// BatchRow is a request, or why none was made.
type BatchRow struct {
	Request       *Request `json:"request,omitempty"`
	Created       bool     `json:"created" doc:"False if its key was known."`
	MatchesNobody bool     `json:"matches_nobody,omitempty" doc:"Every store was searched just now, and has none of its identifiers."`
	Refused       string   `json:"refused,omitempty" doc:"Why it made no request. The other rows stand."`
}

// Request is a request as its users see it.
type Request struct {
	ID      string       `json:"id"`
	State   ledger.State `json:"state"`
	Stalled bool         `json:"stalled"`
	// Retrying is true while no stalled step has been set aside, so that it is worth waiting on.
	Retrying bool `json:"retrying,omitempty"`
	// Attention is true while the request waits for a person to act.
	Attention bool `json:"attention"`
	// Note says in words what the request waits for, if anything.
	Note string `json:"note,omitempty"`
	// Waits names the gate that is shut, and Until when it opens or is tried again.
	Waits  ledger.Gate `json:"waits,omitempty"`
	Until  time.Time   `json:"until,omitzero"`
	Holds  []string    `json:"holds,omitempty"`
	Origin string      `json:"origin"`
	// Paused names the services that it waits for, and that an operator has paused.
	Paused []string `json:"paused,omitempty"`
	// NeedsReview and RecoveryEnds are gates that it has yet to pass, whichever it waits at.
	NeedsReview  bool      `json:"needs_review,omitempty"`
	RecoveryEnds time.Time `json:"recovery_ends,omitzero"`
	// Unforeseen is true while it has found someone whom the plan that its sender confirmed did not show.
	Unforeseen bool `json:"unforeseen,omitempty"`
	// Unchanged is set in the answer to a decision that had been made already, and so was not recorded.
	Unchanged bool `json:"unchanged,omitempty"`
	// Follows is the request that this one completes.
	Follows    string `json:"follows,omitempty"`
	Regulation string `json:"regulation,omitempty"`
	// Asked is when the person asked, and IdentityCheck how it was checked that they did.
	Asked         time.Time `json:"asked,omitzero"`
	IdentityCheck string    `json:"identity_check,omitempty"`
	Language      string    `json:"language,omitempty"`
	// Ended is when it was verified erased, or ended in another way.
	Ended time.Time `json:"ended,omitzero"`
	// Deadline is when the erasure is due by its regulation, and Urgency how that stands.
	Deadline time.Time        `json:"deadline,omitzero"`
	Urgency  deadline.Urgency `json:"urgency,omitempty"`
	// LastDayEnds is the last second of the deadline's day, in the regulation's zone. The deadline is missed only then.
	LastDayEnds time.Time `json:"last_day_ends,omitzero"`
	// AnswerBy is when the decision is due, where a regulation sets that apart.
	AnswerBy   time.Time          `json:"answer_by,omitzero"`
	Extended   bool               `json:"extended,omitempty"`
	Grounds    string             `json:"grounds,omitempty"` // of the extension
	Excision   *ledger.AdHoc      `json:"excision,omitempty"`
	Received   time.Time          `json:"received"`
	Updated    time.Time          `json:"updated"`
	Revision   int                `json:"revision"`
	Stages     []ledger.Stage     `json:"stages"`
	Stalls     []ledger.Stall     `json:"stalls,omitempty"`
	Candidates [][]journal.Entity `json:"candidates,omitempty"`
	// Export is set if the request gives the person their data, and removes nothing.
	Export *ledger.Export `json:"export,omitempty"`
	// Retry is about when a stalled request's step is sent again.
	Retry time.Time `json:"retry,omitzero"`
	// Acceptable is what stalls it, and could be accepted as an exception.
	Acceptable []journal.Finding `json:"acceptable,omitempty"`
	// Exceptions are what an operator has accepted that the erasure leaves.
	Exceptions []ledger.Exception `json:"exceptions,omitempty"`
	// Retained is what an erased request still keeps because the law requires it, as of the last look.
	Retained ledger.Retention `json:"retained,omitempty"`
	// Releases are the ended requests that were raised to erase such records when their time was up.
	Releases []string `json:"releases,omitempty"`
	// Rechecking is true while an erased request goes down the chain again.
	Rechecking bool `json:"rechecking,omitempty"`
}

// Submitted is a request, and whether this submission made it.
type Submitted struct {
	Request Request `json:"request"`
	Created bool    `json:"created"`
}

// Watch asks for a request, by its id or its key. With After, the answer waits
// a while for a higher revision.
type Watch struct {
	Request string `json:"request"`
	After   int    `json:"after,omitempty"`
}

// Listing selects one page of requests, oldest first.
type Listing struct {
	State ledger.State `json:"state,omitempty"`
	// Urgent keeps only those that are due soon or overdue.
	Urgent bool `json:"urgent,omitempty"`
	Filter
	// Key keeps only the request that its sender gave this key.
	Key    string `json:"key,omitempty"`
	Cursor string `json:"cursor,omitempty"`
	Limit  int    `json:"limit"`
}

// RequestPage is one page of requests. Next is empty on the last.
type RequestPage struct {
	Requests []Request `json:"requests"`
	Next     string    `json:"next,omitempty"`
	// Previous, on a search's later page, is the cursor of what comes before it, for a search in the other order.
	Previous string `json:"previous,omitempty"`
	// Spared has the ids of the requests that gave the identifier which was searched for, and went on for a person whose own it is not.
	Spared []string `json:"spared,omitempty"`
}

// DueBy returns the moment after which the deadline is missed. An earlier release gives only the deadline itself.
func (r Request) DueBy() time.Time { return cmp.Or(r.LastDayEnds, r.Deadline) }
