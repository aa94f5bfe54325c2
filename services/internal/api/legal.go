package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// MaxReasonBytes limits a free-text reason.
const MaxReasonBytes = 4096

// The questions about decisions, restrictions and the audit record.
const (
	Approve  rpc.Method[Decision, Request] = "requests.approve"
	Spare    rpc.Method[Decision, Request] = "requests.spare"
	Reject   rpc.Method[Decision, Request] = "requests.reject"
	Cancel   rpc.Method[Decision, Request] = "requests.cancel"
	Extend   rpc.Method[Decision, Request] = "requests.extend"
	Pick     rpc.Method[Decision, Request] = "requests.pick"
	Identify rpc.Method[Decision, Request] = "requests.identify"

	AddHold          rpc.Method[Restricting, Restriction]         = "requests.add-hold"
	ReleaseHold      rpc.Method[Release, Restriction]             = "requests.release-hold"
	Deactivate       rpc.Method[Restricting, Restriction]         = "requests.deactivate"
	Reactivate       rpc.Method[Restricting, Restrictions]        = "requests.reactivate"
	AskHidden        rpc.Method[Naming, Hiding]                   = "requests.hidden"
	ListRestrictions rpc.Method[RestrictionListing, Restrictions] = "requests.list-restrictions"

	// Note appends what an operator did elsewhere to the audit record.
	Note        rpc.Method[AuditEntry, struct{}]        = "requests.note"
	ReadAudit   rpc.Method[AuditListing, AuditPage]     = "requests.read-audit"
	VerifyAudit rpc.Method[[]audit.Link, audit.Verdict] = "requests.verify-audit"
)

// Decision is a person's decision on a request that has not begun erasing.
type Decision struct {
	Request string `json:"request"` // its id or its key
	Reason  string `json:"reason"`
	// Candidate is, for Pick, an entity of the candidate who is meant.
	Candidate journal.Entity `json:"candidate,omitzero"`
	// Method is, for Identify, how the person's identity was checked.
	Method string `json:"method,omitempty"`
	// Explanation is, for Reject and Extend, what the person is told of why.
	Explanation string `json:"explanation,omitempty"`
	// Grounds is, for Extend, one of ExtensionGrounds.
	Grounds string `json:"grounds,omitempty"`
}

// ExtensionGrounds returns the grounds on which a deadline can be extended.
func ExtensionGrounds() []string {
	return []string{"complexity", "number-of-requests", "information-awaited", "technical-obstacle"}
}

// Restricting names the person to hold, deactivate or reactivate.
type Restricting struct {
	Identifiers Identifiers `json:"identifiers"`
	Reason      string      `json:"reason,omitempty"`
}

// Naming names one person.
type Naming struct {
	Identifiers Identifiers `json:"identifiers"`
}

// Hiding says whether a person may sign in.
type Hiding struct {
	Deactivated bool `json:"deactivated" doc:"A deactivation or an open request hides the person. It is false of someone whom no database knows."`
}

// Release ends a hold.
type Release struct {
	Hold   string `json:"hold"`
	Reason string `json:"reason"`
}

// Restriction is a hold or a deactivation as its users see it.
type Restriction struct {
	ID       string                 `json:"id"`
	Kind     ledger.RestrictionKind `json:"kind"`
	Active   bool                   `json:"active"`
	Created  time.Time              `json:"created"`
	Lifted   time.Time              `json:"lifted,omitzero"`
	Actor    string                 `json:"actor"`
	Reason   string                 `json:"reason,omitempty"`
	Entities int                    `json:"entities"`
	// ReasonErased means that its reasons went with the person.
	ReasonErased bool   `json:"reason_erased,omitempty"`
	LiftedBy     string `json:"lifted_by,omitempty"`
	LiftReason   string `json:"lift_reason,omitempty"`
	// Already means that it had been released before this call, which recorded nothing.
	Already bool `json:"already,omitempty"`
	// MatchesNobody means that no store that can be searched had a hold's identifiers, and no database has gained them.
	MatchesNobody bool `json:"matches_nobody,omitempty"`
	// Others lists the other holds in force on the same person.
	Others []string `json:"others,omitempty"`
	// Held lists the requests that a new hold has stopped, and TooLate those
	// that were past the point of no return.
	Held    []string `json:"held,omitempty"`
	TooLate []string `json:"too_late,omitempty"`
	// Warning says why a new hold covers less, or more, than one person's data.
	Warning string `json:"warning,omitempty"`
	// Candidates is set, and nothing was done, if a deactivation matched several people.
	Candidates [][]journal.Entity `json:"candidates,omitempty"`
}

// RestrictionListing selects one page of holds or deactivations, oldest first.
type RestrictionListing struct {
	Kind   ledger.RestrictionKind `json:"kind"`
	All    bool                   `json:"all"` // lifted ones too
	Cursor string                 `json:"cursor,omitempty"`
	Limit  int                    `json:"limit"`
}

// Restrictions is one page of them. Next is empty on the last.
type Restrictions struct {
	Restrictions []Restriction `json:"restrictions"`
	Next         string        `json:"next,omitempty"`
}

// AuditEntry is an entry of the audit record, with its reason unsealed.
type AuditEntry struct {
	About  string    `json:"about"`
	At     time.Time `json:"at"`
	Actor  string    `json:"actor"`
	Action string    `json:"action"`
	Detail string    `json:"detail,omitempty"`
	Reason string    `json:"reason,omitempty"`
	// ReasonErased means that a reason was given, and went with its person.
	ReasonErased bool `json:"reason_erased,omitempty"`
	// Of is "request" or "hold" if About is the id of one. Only a page that is newest first has it.
	Of string `json:"of,omitempty"`
}

// AuditListing selects one request's entries, or one page of the whole record.
type AuditListing struct {
	Request     string `json:"request,omitempty"`
	Cursor      string `json:"cursor,omitempty"`
	Limit       int    `json:"limit"`
	NewestFirst bool   `json:"newest_first,omitempty"`
}

// AuditPage is one page of entries, by default oldest first. Next is empty on the last.
type AuditPage struct {
	Entries  []AuditEntry `json:"entries"`
	Next     string       `json:"next,omitempty"`
	Previous string       `json:"previous,omitempty" doc:"With newest_first, the cursor of the newer entries."`
	Lost     int          `json:"lost,omitempty" doc:"With newest_first, how many of the page's blocks are missing or damaged."`
}
