package journal

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Entity is one entity of one database.
type Entity = ledger.Entity

// Plan is what a request will remove. It is recorded before anything is,
// because an excision destroys the identifier that found the entity.
type Plan struct {
	// Made is by the excisor's clock, and Recorded by that of requests, a moment later.
	Made     time.Time `json:"made"`
	Recorded time.Time `json:"recorded,omitzero"`
	// Basis is the cut-off: the t of every database when the plan was made.
	// Whoever matches the identifiers only after it is someone new.
	Basis map[string]int64 `json:"basis"`
	// Removals has an entry for each database that holds something to remove.
	Removals map[string]Removal `json:"removals,omitempty"`
	// Stores has an entry for each other store that was asked.
	Stores map[string]Holding `json:"stores,omitempty"`

	// People lists the entities that stand for the person, erased or not.
	People []Entity `json:"person,omitempty"`
	Verdicts
	// Candidates is set when it is unsure who is meant. Nothing is then planned.
	Candidates [][]Entity `json:"candidates,omitempty"`
	// Named means that the request's own identifiers name only the first candidate.
	Named bool `json:"named,omitempty"`
	// Shared lists the components that would go, and that another entity has now, or refers to as an enumerated value.
	Shared []Entity `json:"shared,omitempty"`

	// HoldsSeen lists the holds that an ad hoc plan has taken into account, and
	// Holds those of them that it cannot avoid.
	HoldsSeen []string `json:"holds_seen,omitempty"`
	Holds     []string `json:"holds,omitempty"`

	// Hashes are keyed hashes of the identifiers by which holds and other requests
	// concern this one, kept for good. Sealed holds those that are the person's
	// alone, readable only while the request's key exists.
	Hashes []string `json:"hashes,omitempty"`
	Sealed []byte   `json:"sealed,omitempty"`
	// Inherited are the hashes of the identifiers that the person shares with just one other.
	Inherited person.Set `json:"inherited,omitempty"`
	// Person is who is meant, as keyed hashes. The other stores go by it.
	person.Person
	// Earlier are the hashes that earlier matching rules gave the person's own identifiers.
	Earlier person.Set `json:"earlier,omitempty"`
	// Tags are those that the request's action covers. If it is Narrow, nothing else goes.
	Tags   []string `json:"tags,omitempty"`
	Narrow bool     `json:"narrow,omitempty"`
	// Spare means that whatever someone would be asked about was to stay.
	Spare bool `json:"spare,omitempty"`
	// Rules is the version of the matching rules that made the plan. It is empty for the first.
	Rules string `json:"rules,omitempty"`
	// Catalog is the fingerprint of the catalog that made the plan. It is empty for the first release.
	Catalog string `json:"catalog,omitempty"`

	// AsOf is set by a catch-up or a release, and is the cut-off of the request that it follows. Only what
	// was written by then goes. Through is that cut-off in each database.
	AsOf    time.Time        `json:"as_of,omitzero"`
	Through map[string]int64 `json:"through,omitempty"`
	// Searched has the stores that were searched for this person before, just as they are
	// now. A record there that has no time came later, so nobody is asked about it.
	Searched person.Set `json:"searched,omitempty"`

	Obligations

	// UnderWay is never stored. The vault sets it on the plan of a request that is erasing.
	UnderWay bool `json:"-"`

	// Before is set by a retention rule. The plan then takes the rows of its series
	// that are older, but for those with an identifier whose hash is in Kept.
	Before time.Time `json:"before,omitzero"`
	Kept   []string  `json:"kept,omitempty"`
	// From is the path of the date that says how old a row is, unless that is the series' time.
	From string `json:"from,omitempty"`
}

// Verdicts lists the entities that concern the person, and are not simply theirs.
type Verdicts struct {
	// Spared are someone else's, and stay. So do the Undetermined, which may be anyone's.
	Spared       []Entity `json:"spared,omitempty"`
	Undetermined []Entity `json:"undetermined,omitempty"`
	// Unlinked are shared, and lose only what is the person's own.
	Unlinked []Entity `json:"unlinked,omitempty"`
	// Joint are shared, and Unclear may be the person's. The plan takes them, if that is approved.
	Joint   []Entity `json:"joint,omitempty"`
	Unclear []Entity `json:"unclear,omitempty"`
}

// CutOff dates the plan, for a record that has only a time to say whether it came before. Of the
// two clocks it takes the earlier, so that one which is ahead cannot reach someone new.
func (p Plan) CutOff() time.Time {
	if p.CatchesUp() {
		return p.AsOf
	}
	if !p.Recorded.IsZero() && p.Recorded.Before(p.Made) {
		return p.Recorded
	}
	return p.Made
}

// CatchesUp reports whether the plan carries a past request further: to what the catalog has gained, or to what it had to keep.
func (p Plan) CatchesUp() bool { return !p.AsOf.IsZero() }

// CutOffs returns, for each database that was searched, the last t whose writes may be the person's.
func (p Plan) CutOffs() map[string]int64 {
	if p.CatchesUp() {
		return p.Through
	}
	return p.Basis
}

// Unsure reports whether a time is before the plan by one of its clocks, and after it by the other.
func (p Plan) Unsure(t time.Time) bool {
	return !p.Recorded.IsZero() && !p.CatchesUp() && t.After(p.Made) != t.After(p.Recorded)
}

// Empty reports whether every store answered that it has nothing. For a release, what is still kept does not count.
func (p Plan) Empty() bool {
	for _, h := range p.Stores {
		if h.Total()+h.Unsure > 0 {
			return false
		}
	}
	return len(p.Removals) == 0 && (p.Releases || len(p.Retained()) == 0)
}

// Left counts what concerns the person and stays, in all stores.
func (p Plan) Left() person.Left {
	left := person.Left{Others: len(p.Spared), Undetermined: len(p.Undetermined), Unlinked: len(p.Unlinked)}
	for _, h := range p.Stores {
		left = left.Plus(h.Left)
	}
	return left
}

// Databases returns the databases that the plan changes, sorted.
func (p Plan) Databases() []string { return slices.Sorted(maps.Keys(p.Removals)) }

// Taking returns the other stores that take part, sorted.
func (p Plan) Taking() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(p.Stores)), func(name string) bool { return p.Stores[name].Skipped != "" })
}

// Complete adds the other stores' answers to a draft's plan.
func (p *Plan) Complete(answers map[string]Holding) {
	if len(p.Candidates) > 0 || len(answers) == 0 {
		return
	}
	// What the identifiers round to matters no more, unless a record has such a value.
	if p.Stores = answers; !slices.ContainsFunc(slices.Collect(maps.Values(answers)), func(h Holding) bool { return h.Unclear > 0 }) {
		p.Near = nil
	}
}

// Owned returns the entities that are the person's, or the ad hoc target's.
func (p Plan) Owned() ledger.Entities {
	owned := ledger.Entities{}
	for _, e := range p.People {
		owned.Add(e.Database, e.ID)
	}
	for database, r := range p.Removals {
		owned.Add(database, slices.DeleteFunc(datom.NewFilter(r.Cuts...).Entities(), func(e int64) bool { return slices.Contains(r.Referrers, e) })...)
	}
	return owned
}

// Whom returns a digest that is the same for two plans that find the same person, however much of theirs each takes.
func (p Plan) Whom() string {
	var who any = p.Own
	switch {
	case len(p.Candidates) > 0:
		who = "several"
	case p.Empty():
		who = "nobody"
	case len(p.People) > 0:
		who = person.Sorted(slices.Clone(p.People))
	}
	text, _ := json.Marshal(who) // strings and numbers always encode
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:16])
}

// Reached returns the entities that are owned, are a candidate's, or lose a datom to an entity cut.
func (p Plan) Reached() ledger.Entities {
	reached := p.Owned()
	for _, e := range slices.Concat(p.Candidates...) {
		reached.Add(e.Database, e.ID)
	}
	for database, r := range p.Removals {
		reached.Add(database, slices.Collect(maps.Keys(r.Touched))...)
	}
	return reached
}
