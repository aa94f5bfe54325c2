package ledger

import (
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// State is where a request stands.
type State string

// The states.
const (
	Pending   State = "pending"
	Held      State = "held"
	Erasing   State = "erasing"
	Erased    State = "erased"
	Completed State = "completed"
	NotFound  State = "not-found"
	Cancelled State = "cancelled"
	Rejected  State = "rejected"
	// Exported ends an export, whatever it found. It is never NotFound, which is an erasure's, and lets later rows be dropped.
	Exported State = "exported"
)

// States returns every state.
func States() []State {
	return []State{Pending, Held, Erasing, Erased, Completed, NotFound, Cancelled, Rejected, Exported}
}

// Undecided reports whether the request can still end with nothing removed.
func (s State) Undecided() bool { return s == Pending || s == Held }

// Authorised reports whether the request is past the point of no return.
func (s State) Authorised() bool { return s == Erasing || s == Erased || s == Completed }

// Closed reports whether no step is left, but perhaps to answer the person.
func (s State) Closed() bool { return s.Ended() && s != Erased }

// Ended reports whether nothing more will be removed for the request.
func (s State) Ended() bool { return !s.Undecided() && s != Erasing }

// Request is the ledger's record of one request.
type Request struct {
	ID       string    `json:"id"`
	Revision int       `json:"revision"` // counts the record's changes
	State    State     `json:"state"`
	Received time.Time `json:"received"`
	Updated  time.Time `json:"updated"`

	// Fingerprint is a keyed hash of what was asked, so that a key used for
	// something else is noticed.
	Fingerprint string `json:"fingerprint"`
	// FoldedKey is a keyed hash of its key in lower case, if the key has capitals. Only a search goes by it.
	FoldedKey  string `json:"folded_key,omitempty"`
	Origin     string `json:"origin"` // the intake channel that it came through
	Regulation string `json:"regulation,omitempty"`
	Action     string `json:"action,omitempty"`
	// Sealed holds what the sender said of the person, under the request's own key.
	Sealed []byte `json:"sealed,omitempty"`
	// Reply holds what its intake channel needs to report back, under ReplyKey.
	Reply []byte `json:"reply,omitempty"`
	// Asked is when the person asked, if that was before it was received.
	Asked    time.Time `json:"asked,omitzero"`
	Identity Identity  `json:"identity,omitzero"`
	// Language is the one in which the person is answered, and Owed the answers that have yet to go out.
	Language string   `json:"language,omitempty"`
	Owed     []Answer `json:"owed,omitempty"`
	// Due is the legal clock. It is empty if no regulation applies.
	Due deadline.Due `json:"due,omitzero"`
	// Hashes are the keyed hashes of the identifiers, as given and as learned.
	Hashes []string `json:"hashes,omitempty"`
	AdHoc  *AdHoc   `json:"ad_hoc,omitempty"` // nil when a person is meant
	Export *Export  `json:"export,omitempty"` // nil when something is to be removed

	// Round is the newest plan asked for, and Planned the newest one recorded.
	// From Erasing on, both are the plan that was authorised.
	Round    int      `json:"round"`
	Planned  int      `json:"planned"`
	Planning Planning `json:"planning,omitzero"`
	// Left counts the records that concern the person of a request that found nothing to remove.
	Left int `json:"left,omitempty"`
	// Skipped lists the stores that such a request could not search.
	Skipped []string `json:"skipped,omitempty"`
	// Hidden is what serving must not show on this request's account.
	Hidden Entities `json:"hidden,omitempty"`
	Gates

	Databases  []string `json:"databases,omitempty"`  // those that the authorised plan changes
	Stores     []string `json:"stores,omitempty"`     // the other stores that it concerns
	Unfinished []string `json:"unfinished,omitempty"` // those of either whose chain has not reached its end
	Stages     []Stage  `json:"stages,omitempty"`
	Stalls     []Stall  `json:"stalls,omitempty"`
	// Unverified lists the stores whose own verifying process has yet to answer, and Check counts how often they were asked.
	Unverified []string `json:"unverified,omitempty"`
	Check      int      `json:"check,omitempty"`
	// Repairs counts the verifications that found something.
	Repairs int `json:"repairs,omitempty"`
	// Exceptions are what an operator has accepted that the erasure leaves.
	Exceptions []Exception `json:"exceptions,omitempty"`
	Recheck    Recheck     `json:"recheck,omitzero"`
	// Further is its further rounds. Each of those has this request's id in Completes.
	Further   Further `json:"further,omitzero"`
	Completes string  `json:"completes,omitempty"`
	// CatchUp is set if it completes a request that had ended before the catalog grew.
	CatchUp *CatchUp `json:"catch_up,omitempty"`
	// Obligation is what it keeps once it is erased. Release is set if it takes what another has kept.
	Obligation Obligation `json:"obligation,omitzero"`
	Release    *Release   `json:"release,omitempty"`

	// Listed means that it came in a list, and so lets other requests go first.
	Listed bool `json:"listed,omitempty"`
	// Screening is set if it ended as it came, since nothing had its identifiers. It then has
	// no key and no plan of its own, and this is the id under which its batch's plan is.
	Screening string `json:"screening,omitempty"`
	// Paged is set on a copy that was read from a page.
	Paged bool `json:"-"`
	// written is the bucket's revision of the record, on a copy that Update has just written.
	written string

	Trail []audit.Entry `json:"trail"`
	Outbox
}

// Planning is how far the stores are with the newest round. A plan takes several
// rounds if stores learn more of the person from one another.
type Planning struct {
	// Since is the first of this plan's rounds.
	Since int `json:"since"`
	// Began is when the newest round was asked for. The plan's age is measured from it, on the one clock.
	Began time.Time `json:"began,omitzero"`
	// Catalog is the fingerprint of the catalog that every service must plan by.
	Catalog string `json:"catalog,omitempty"`
	// Asked lists the stores. Unanswered are those that are awaited, and Recorded those that found something.
	Asked      []string `json:"asked,omitempty"`
	Unanswered []string `json:"unanswered,omitempty"`
	Recorded   []string `json:"recorded,omitempty"`
	// Again means that a store has asked for another round.
	Again bool `json:"again,omitempty"`
}

// AwaitsPlan reports whether a round's plan is still to be made.
func (r Request) AwaitsPlan(round int) bool {
	return r.State.Undecided() && r.Round == round && r.Planned < round
}

// AwaitsVerdict reports whether every store has done its part, so that the verifier is to judge.
func (r Request) AwaitsVerdict() bool {
	return r.Working() && r.Waits != FurtherRound && len(r.Unfinished)+len(r.Unverified) == 0
}

// Awaited returns the databases and the other stores whose answer the request waits for.
func (r Request) Awaited() []string {
	if r.AwaitsPlan(r.Round) {
		return r.Planning.Unanswered
	}
	return slices.Concat(r.Unfinished, r.Unverified)
}

// EraseAll has every place of the authorised plan carry it out, once more if need be.
func (r *Request) EraseAll() { r.Unfinished, r.Unverified = r.Places(), nil }

// Working reports whether the request is going down the chain, for the first time or again.
func (r Request) Working() bool { return r.State == Erasing || r.Recheck.Open }

// Places returns the databases and the other stores that the authorised plan concerns.
func (r Request) Places() []string { return slices.Concat(r.Databases, r.Stores) }

// Direct reports whether the request only follows an excision that someone transacted.
func (r Request) Direct() bool { return r.AdHoc != nil && r.AdHoc.T != 0 }

// Recheck is a request's way down the chain after its first: for a replay, a
// restored source, or data that an audit found. Its state stays as it is.
type Recheck struct {
	N    int  `json:"n"` // counts them, so that an earlier verification cannot end a later one
	Open bool `json:"open,omitempty"`
	// Audit is the newest audit that found something, and Deep is set until that is proven gone.
	Audit int  `json:"audit,omitempty"`
	Deep  bool `json:"deep,omitempty"`
}

// Exception is an object under a lock, or attributes that a database could not excise.
type Exception struct {
	Store      string    `json:"store"`
	Place      string    `json:"place"` // the object's URL, or the database
	Until      time.Time `json:"until,omitzero"`
	Attributes []string  `json:"attributes,omitempty"`
}

// Gates is what stands between a request and the point of no return.
type Gates struct {
	// Waits says which gate is shut. It is empty while none is.
	Waits Gate `json:"waits,omitempty"`
	// Wake is when that gate is looked at again, unless something opens it sooner.
	Wake time.Time `json:"wake,omitzero"`

	// NeedsIdentity means that nothing may be hidden or erased until a check of identity is recorded.
	NeedsIdentity bool `json:"needs_identity,omitempty"`

	// Shown is whom the plan found that the sender confirmed, until a plan of the request's own finds someone.
	// Unforeseen means that it found someone else, who is neither hidden nor erased unless that is approved.
	Shown      string `json:"shown,omitempty"`
	Unforeseen bool   `json:"unforeseen,omitempty"`

	RecoveryEnds time.Time `json:"recovery_ends,omitzero"`
	NeedsReview  bool      `json:"needs_review,omitempty"`
	Chosen       []Entity  `json:"chosen,omitempty"`   // the candidate that an operator picked
	Accepted     []Entity  `json:"accepted,omitempty"` // entities, shared or unclear, whose loss was approved
	// Approved counts the rows and documents of each store, shared or unclear, whose loss was approved.
	Approved map[string]int `json:"approved,omitempty"`
	// Spare means that such entities, rows and documents are to stay instead.
	Spare bool     `json:"spare,omitempty"`
	Holds []string `json:"holds,omitempty"`
	// Deferred means that it is a list's row, and has yet to be given its turn.
	Deferred bool `json:"deferred,omitempty"`
	// Follows lists the open erasures of the same person that must end before
	// this request may say not-found.
	Follows []string `json:"follows,omitempty"`
	// PlannedAfter lists the requests that had left a shared entity before the plan was asked for, each with the database.
	PlannedAfter []string `json:"planned_after,omitempty"`
	Legal        Legal    `json:"legal,omitzero"`
	// BackedUp is when the snapshot that the policy asks for was complete.
	BackedUp time.Time `json:"backed_up,omitzero"`
}

// Gate is one reason to wait.
type Gate string

// The gates, in the order in which they are passed.
const (
	IdentityCheck  Gate = "identity-check"
	Ambiguous      Gate = "ambiguous"
	LegalHold      Gate = "hold"
	InDoubt        Gate = "record-in-doubt"
	SharedPart     Gate = "shared-component"
	Following      Gate = "another-request"
	Review         Gate = "review"
	RecoveryWindow Gate = "recovery-window"
	Queued         Gate = "list" // it waits for the rows before it
	LegalRefusal   Gate = "legal-refusal"
	LegalSilence   Gate = "legal-silence"
	LegalAnswer    Gate = "legal-answer" // the question is on its way
	Backup         Gate = "backup"       // the snapshot is being taken
	// Archive is where an export waits while the vault makes it.
	Archive Gate = "archive"
	// FurtherRound stands between erasing and erased, if records were written for the person meanwhile.
	FurtherRound Gate = "further-round"
	// Obliged, and then Expiry, stand between erased and completed.
	Obliged Gate = "obligation"
	Expiry  Gate = "backups-expire"
)

// Legal is where the legal check stands.
type Legal struct {
	Cleared  int       `json:"cleared,omitempty"` // the round to which it said yes
	Refused  bool      `json:"refused,omitempty"`
	Silences int       `json:"silences,omitempty"` // questions in a row with no answer
	Next     time.Time `json:"next,omitzero"`      // it is not asked again before
}

// Outbox is what a change of the record still has to tell the world outside it. It
// is written with the change and cleared once flushed, so a crash only delays it.
type Outbox struct {
	// Step counts the steps that the request has awaited, and StepSent those sent.
	Step     int `json:"step"`
	StepSent int `json:"step_sent"`
	// Sent is when the awaited step was last due, and Resends how often it was sent again.
	Sent    time.Time `json:"sent"`
	Resends int       `json:"resends,omitempty"`
	// Moved is when the request last came further, which a step that is only repeated does not.
	Moved time.Time `json:"moved,omitzero"`
	// Lingers is when the replaced files that are all that keeps it from being erased will have gone.
	Lingers time.Time `json:"lingers,omitzero"`

	// Flushed is the newest revision whose outbox was flushed.
	Flushed   int      `json:"paid"`
	Told      int      `json:"told"`                // entries of Trail that are in the audit record
	ToldState State    `json:"told_state"`          // the state last announced
	Announced Entities `json:"announced,omitempty"` // what was last announced as hidden
	Remasked  Entities `json:"remasked,omitempty"`  // the entities whose rows must be computed again, since their masks have changed
}

// HasPending reports whether the outbox holds anything.
func (r Request) HasPending() bool {
	return r.StepSent < r.Step || r.Told < len(r.Trail) || r.ToldState != r.State || !r.Announced.Equal(r.Hidden) ||
		len(r.Remasked) > 0 || r.Spent() && r.Sealed != nil
}

// KeyName names the request's own key in the keyring.
func KeyName(id string) string { return keyring.Name("requests", id) }

// ReplyKey names the key of a request's Reply. It outlives KeyName, since the
// last report is made after the request has ended.
func ReplyKey(id string) string { return keyring.Name("replies", id) }
