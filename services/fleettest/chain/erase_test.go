// Package chain tests that an erasure passes through every store of a whole fleet, from the plan to
// the verification, and that it still ends well when a service or a write fails on the way.
package chain

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const ana, bo, cy = scenario.Customer(1), scenario.Customer(2), scenario.Customer(3)

func TestErasureRemovesOnePersonFromEveryStore(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	if len(w.Traces(bo.Values()...)) == 0 {
		t.Fatal("the search finds nothing even before the erasure")
	}

	r := w.Erase("email=  PERSON-002@Example.com ")

	w.Gone(bo.Values()...)
	w.Intact(ana, cy)
	if got, want := w.Row("profiles", bo.Key()), `{"customer/id":2}`; got != want {
		t.Errorf("the profile is %s, want %s", got, want)
	}
	if got := w.Row("claims", bo.Key()); got != "" {
		t.Errorf("a row whose key was erased is still served: %s", got)
	}
	if got, want := w.Row("claims", cy.Key()), `{"claim/id":3,"claim/text":"claim-003-text"}`; got != want {
		t.Errorf("a bystander's row is %s, want %s", got, want)
	}
	if report := w.Verify(r.ID, true); !report.Clean {
		t.Errorf("findings: %v", report.Findings)
	}
}

func TestATuplesCopyOfARefGoesUnlessItIsAlsoSomeoneElses(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual}", 3)
	w.Load(scenario.Shop, `
		[{:db/ident :customer/witnessed :db/valueType :db.type/ref :db/cardinality :db.cardinality/one}]
		[{:db/ident :customer/witness-key :db/valueType :db.type/tuple :db/tupleAttrs [:customer/witnessed :customer/note] :db/cardinality :db.cardinality/one}]
		[{:customer/id 1 :customer/witnessed [:claim/id 2]} {:customer/id 3 :customer/witnessed [:claim/id 2]}]
		[{:customer/id 3 :customer/witnessed [:claim/id 1]}]`)
	id := w.Expect(w.Submit(bo.ByID()).ID, ledger.Pending).ID
	if w.Row("profiles", ana.Key()) == "" {
		t.Error("someone who only refers to the person is hidden")
	}
	w.Decide(id, "approve")
	w.Expect(id, ledger.Completed)

	tuples := map[int64]int{}
	for _, d := range w.Log(scenario.Shop) {
		if d.Attribute == "customer/witness-key" {
			tuples[d.E]++
		}
	}
	if counts := slices.Collect(maps.Values(tuples)); !slices.Equal(counts, []int{3}) {
		t.Errorf("tuple datoms by entity: %v, want only the third customer's three", tuples)
	}
	w.Intact(ana, cy)
	inStep(t, w)
}

const homes = `[{:db/ident :customer/home :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}
	{:db/ident :home/street :db/valueType :db.type/string :db/cardinality :db.cardinality/one :db/unique :db.unique/value}
	{:db/ident :home/city :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
	[{:customer/id 1 :customer/home {:home/street "first-street" :home/city "first-city"}} {:customer/id 2 :customer/home {:home/street "second-street"}}]`

func TestTaggedAttributesOfAComponentGoToo(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, strings.Replace(scenario.ShopConfig, "tags: {", "tags: {home/street: address, ", 1))
	w.Stock(2)
	w.Load(scenario.Shop, homes)
	w.Erase(ana.ByID())
	w.Gone("first-street")
	if log := fmt.Sprint(w.Log(scenario.Shop)); !strings.Contains(log, "first-city") || !strings.Contains(log, "second-street") {
		t.Error("an untagged attribute, or someone else's component, was erased")
	}
}

func TestAComponentThatIsNowSomeoneElsesHoldsTheRequest(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, strings.Replace(scenario.ShopConfig, "tags: {", "tags: {customer/home: address, ", 1))
	w.Stock(3)
	w.Load(scenario.Shop, homes+`[[:db/retract [:customer/id 1] :customer/home]] [[:db/add [:customer/id 3] :customer/home [:home/street "first-street"]]]`)
	r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Held)
	if !strings.Contains(r.Note, "someone else's now") || len(w.Traces("first-street")) == 0 {
		t.Fatalf("the note is %q", r.Note)
	}
	w.Decide(r.ID, "approve")
	w.Expect(r.ID, ledger.Completed)
	w.Gone("first-street")
	w.Intact(bo, cy)
}

// Datomic takes every ref to a component, even to one whose own datoms are permanent.
func TestAComponentThatIsAnEnumeratedValueOfOthersHoldsTheRequest(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	w.Load(scenario.Shop, `[{:db/ident :claim/kind :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}
		{:db/ident :customer/plan :db/valueType :db.type/ref :db/cardinality :db.cardinality/one}
		{:db/id #db/id [:db.part/db] :db/ident :plan/gold} {:db/ident :plan/silver} {:db/ident :plan/unused}]
		[{:claim/id 1 :claim/kind :plan/gold} {:claim/id 2 :claim/kind :plan/silver} {:claim/id 3 :claim/kind :plan/unused}]
		[{:customer/id 4 :customer/plan :plan/gold}] [{:customer/id 4 :customer/plan :plan/silver}]`)
	w.Expect(w.Submit(ana.ByID()).ID, ledger.Held)
	w.Expect(w.Submit(bo.ByID()).ID, ledger.Held)
	w.Erase(cy.ByID())
	w.Intact(ana, bo)
	if plans := slices.DeleteFunc(w.Log(scenario.Shop), func(d datom.Datom) bool { return d.Attribute != "customer/plan" }); len(plans) != 3 {
		t.Errorf("the other customer has the plans %v", plans)
	}
}
