package ledger

import (
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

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
func (r *Request) EraseAll() { r.Unfinished, r.Unverified = slices.Concat(r.Databases, r.Stores), nil }

// Working reports whether the request is going down the chain, for the first time or again.
func (r Request) Working() bool { return r.State == Erasing || r.Recheck.Open }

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

// KeyName names the request's own key in the keyring.
func KeyName(id string) string { return keyring.Name("requests", id) }

// ReplyKey names the key of a request's Reply. It outlives KeyName, since the
// last report is made after the request has ended.
func ReplyKey(id string) string { return keyring.Name("replies", id) }
