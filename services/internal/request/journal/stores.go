package journal

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Erasure is a request with its plan.
type Erasure struct {
	Request string
	Plan
}

// Draft is one round's plan as the excisor makes it, before the other stores have answered.
type Draft struct {
	Plan
	// Settled means that the stores were asked about this very person in the round before.
	Settled bool `json:"settled,omitempty"`
}

// Draft returns one round's draft.
func (j Journal) Draft(ctx context.Context, request string, round int) (Draft, error) {
	return stored.Get[Draft](ctx, j.Store, key(request, fmt.Sprint("draft-", round)))
}

// RecordDraft stores a round's draft. The first one stands: a store may have answered it.
func (j Journal) RecordDraft(ctx context.Context, request string, round int, d Draft) error {
	_, err := stored.Create(ctx, j.Store, key(request, fmt.Sprint("draft-", round)), d)
	return err
}

// Holding is what a store has of a plan.
type Holding struct {
	ledger.Counts
	// Unsure counts the files that cannot be searched, and so may hold anything.
	Unsure int `json:"unsure,omitempty"`
	// Joint and Unclear count the records that go only if that is approved.
	Joint   int `json:"joint,omitempty"`
	Unclear int `json:"unclear,omitempty"`
	// Rivals counts those of the Unclear that stand for people who have one contact in common.
	Rivals int `json:"rivals,omitempty"`
	person.Left
	// Hold is one on someone else, whom a record that would go names too.
	Hold string `json:"hold,omitempty"`
	// Sharing is the store's setting, as it was when the plan was made.
	Sharing catalog.Sharing `json:"sharing,omitempty"`
	// Skipped says why the store cannot look for this person, and so takes no part.
	Skipped string `json:"skipped,omitempty"`
	// CutOff bounds what the plan takes from a built-in store.
	CutOff CutOff `json:"cut_off,omitzero"`
	// Retained counts the records that the law requires, and Needed those that stay, without their tagged values, because one refers to them.
	Retained ledger.Retention `json:"retained,omitempty"`
	Needed   int              `json:"needed,omitempty"`
	Terms    *Terms           `json:"terms,omitempty" hidden:"true"`
}

// Fate says what an authorised plan does to a record. Only what existed when it was made
// can have been asked about.
func (h Holding) Fate(v person.Verdict, late bool) person.Fate {
	return v.Fate(h.Sharing, !late && (v == person.Shared && h.Joint > 0 || v == person.Unclear && h.Unclear > 0))
}

// Part is a store's answer to a draft.
type Part struct {
	Holding Holding `json:"holding"`
	// Named has the records that it takes, and Asked those of them that need approval.
	Named Records `json:"takes,omitempty"`
	Asked Records `json:"asks,omitempty"`
	// NamedInFull and AskedInFull are the same as format 1 has them. They are only read.
	NamedInFull []string `json:"named,omitempty"`
	AskedInFull []string `json:"asked,omitempty"`
	// Kept and Needed have those of the records that its Holding counts so.
	Kept   person.Set `json:"kept,omitempty"`
	Needed person.Set `json:"needed,omitempty"`
	// Unsure has those of the Kept that may be younger than the request which a catch-up follows.
	Unsure person.Set `json:"unsure,omitempty"`
	// Sealed holds the store's own note, and Heard its person.Hearsay, under the request's key.
	Sealed []byte `json:"sealed,omitempty"`
	Heard  []byte `json:"heard,omitempty"`
}

// A store's name has no dots, so a permission can match the records of one store.
func storeKey(request, writer, name string, n int) string {
	return key(request, fmt.Sprint(writer, ".", strings.ReplaceAll(name, "/", "."), ".", n))
}

// Part returns a store's answer in one round, or blob.ErrNotFound if it found nothing.
func (j Journal) Part(ctx context.Context, request, name string, round int) (Part, error) {
	p, err := stored.Get[Part](ctx, j.Store, storeKey(request, "store", name, round))
	p.Named, p.Asked, p.NamedInFull, p.AskedInFull = p.Named.with(p.NamedInFull), p.Asked.with(p.AskedInFull), nil, nil
	return p, err
}

// RecordPart stores a store's answer. The first one stands.
func (j Journal) RecordPart(ctx context.Context, request, name string, round int, p Part) error {
	_, err := stored.Create(ctx, j.Store, storeKey(request, "store", name, round), p)
	return err
}

// Outcome is what a verification saw of one erasure in one store.
type Outcome struct {
	Checked   []Checked   `json:"checked,omitempty"`
	Findings  []Finding   `json:"findings,omitempty"`
	Late      []Finding   `json:"late,omitempty"`
	Lingering []Lingering `json:"lingering,omitempty"`
	Stays     []string    `json:"stays,omitempty"`
	// Newer means that records which the plan did not name have a contact of the person's, and no time.
	Newer bool `json:"newer,omitempty"`
	// NotCovered says what the verification could not judge, though nothing is wrong.
	NotCovered string          `json:"not_covered,omitempty"`
	Assurance  store.Assurance `json:"assurance"`
	// Failure says why there is no outcome.
	Failure string `json:"failure,omitempty"`
}

// Lingering is a copy of a store that goes by itself.
type Lingering struct {
	Store string    `json:"store"`
	What  string    `json:"what"`
	Until time.Time `json:"until,omitzero"`
}

// Outcome returns what a configured store's verifying process saw in one of a request's checks.
func (j Journal) Outcome(ctx context.Context, request, name string, check int) (Outcome, error) {
	return stored.Get[Outcome](ctx, j.Store, storeKey(request, "verify", name, check))
}

// RecordOutcome stores that. The newest look stands.
func (j Journal) RecordOutcome(ctx context.Context, request, name string, check int, o Outcome) error {
	return stored.Put(ctx, j.Store, storeKey(request, "verify", name, check), o)
}

// Rivalry says so if several people's accounts were found in stores where nobody can be picked. Approval would erase them all.
func Rivalry(stores map[string]Holding) string {
	accounts, places := 0, []string{}
	for _, name := range slices.Sorted(maps.Keys(stores)) {
		if n := stores[name].Rivals; n > 0 {
			accounts, places = accounts+n, append(places, name)
		}
	}
	if accounts < 2 { // one person may be counted in each store, so the number is not shown
		return ""
	}
	return "several people in " + strings.Join(places, " and ") + " have this contact, and nothing says which of them asks: " +
		"cancel the request, look up that person's id in your own system, and file it again by the id"
}
