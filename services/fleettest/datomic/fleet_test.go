//go:build datomic

package datomic

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	collecting = scenario.ShopConfig + "excisor: {collect_garbage: {every: 7d}}\n"
	month      = 31 * 24 * time.Hour
)

// homes gives each claim a component, and the first a former one too.
var homes = "[" + define("claim/home", "ref", "one", ":db/isComponent true") + define("home/street", "string", "one", "") + `]
	[{:claim/id 1 :claim/home {:home/street "Former Street"}} {:claim/id 2 :claim/home {:home/street "Other Street"}}]
	[{:claim/id 1 :claim/home {:home/street "Present Street"}}]`

func TestAPersonLeavesDatomicsIndexesItsLogAndAtLastItsStorage(t *testing.T) {
	w := runShop(t, standIn, collecting, homes+`[{:customer/id 1 :customer/name "Married Name"}]`)
	theirs, others := append(gone.Values(), "Former Street", "Present Street", "Married Name"), append(stays.Values(), "Other Street")
	id := w.Submit("email=" + strings.ToUpper(gone.Email())).ID
	w.erased(id)
	w.has(others, theirs)
	w.stores(slices.Concat(theirs, others), nil)
	if !strings.Contains(w.Row("profiles", stays.Key()), stays.Email()) {
		t.Error("the other customer is no longer served")
	}

	proof := scenario.Get[receipt.Receipt](w.World, "GET /v1/requests/"+id+"/receipt", nil)
	records, err := w.Env.Sources[w.name].Excisions(t.Context(), id)
	if w.Must(err); len(records) == 0 || proof.Databases[0].ExcisedT != records[len(records)-1].T {
		t.Errorf("the receipt has %+v, and Datomic %+v", proof.Databases, records)
	}
	garbage := slices.DeleteFunc(proof.Remains, func(left receipt.Remainder) bool { return left.Store != receipt.Garbage })
	if len(garbage) != 2 || garbage[0].Until == receipt.Unknown || garbage[1].Until != receipt.Unknown {
		t.Errorf("the receipt has the garbage %+v", garbage)
	}

	w.Expect(id, ledger.Erased)
	w.Advance(month)
	w.Expect(id, ledger.Completed)
	w.stores(others, theirs)
	w.has(others, theirs)
}

func TestALargeErasureGoesInSlices(t *testing.T) {
	w := runShop(t, shared, scenario.ShopConfig+"excisor: {batch_datoms: 3}\n", homes)
	id := w.Submit(gone.ByID()).ID
	w.erased(id)
	w.has(append(stays.Values(), "Other Street"), append(gone.Values(), "Former Street", "Present Street"))
	if records, err := w.Env.Sources[w.name].Excisions(t.Context(), id); err != nil || records[0].T == records[len(records)-1].T {
		t.Errorf("it took one transaction: %+v, %v", records, err)
	}
}

func TestUnlinkingRemovesOnlyThePersonsRef(t *testing.T) {
	configuration := strings.Replace(scenario.ShopConfig, "erase: entity}", "erase: entity}\n"+
		"      - {identifier: customer-id, attribute: customer/id, path: [account/_holders], erase: entity, shared: unlink}", 1)
	w := runShop(t, shared, configuration, "["+define("account/holders", "ref", "many", "")+define("account/name", "string", "one", "")+
		define("account/opener", "ref", "one", "")+`]
		[{:account/name "Joint" :account/holders [[:customer/id 1] [:customer/id 2]] :account/opener [:customer/id 1]}]`)
	person, account := w.entityOf(gone.Email()), w.entityOf("Joint")
	ofAccount := func() []datom.Datom {
		return slices.DeleteFunc(w.Log(w.name), func(d datom.Datom) bool { return d.E != account })
	}
	want := slices.DeleteFunc(ofAccount(), func(d datom.Datom) bool { return d.Attribute == "account/holders" && d.Ref == person })
	w.erased(w.Submit(gone.ByID()).ID)
	if got := ofAccount(); len(want) != 3 || fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("the account has %v, want %v", got, want)
	}
	w.has(stays.Values(), gone.Values())
}

func TestATupleAndARenamedAttributeGoWithThePerson(t *testing.T) {
	w := runShop(t, shared, scenario.ShopConfig, "["+define("customer/both", "tuple", "one", ":db/tupleAttrs [:customer/name :customer/note]")+`]
		[{:customer/id 1 :customer/note "one"} {:customer/id 2 :customer/note "two"}]
		[{:db/id :customer/email :db/ident :customer/address}]`)
	w.erased(w.Submit(gone.ByEmail()).ID)
	w.holds("the log", fmt.Sprint(w.Log(w.name)), append(stays.Values(), `"two"]`), gone.Values())
	w.Gone(gone.Values()...)
}

func TestADirectExcisionReachesTheCopies(t *testing.T) {
	w := runShop(t, shared, scenario.ShopConfig, homes)
	w.erased(w.directly(fmt.Sprintf("[{:db/excise %d}]", w.entityOf(gone.Values()[2]))))
	w.has(append(stays.Values(), "Other Street", gone.Email()), []string{gone.Values()[2], "Former Street", "Present Street"})
}

// directly transacts an excision behind the fleet's back, and returns the request that follows from it.
func (w shop) directly(edn string) string {
	w.Load(w.name, edn)
	w.Sync()
	return scenario.Get[api.RequestPage](w.World, "GET /v1/requests", nil).Requests[0].ID
}

func TestAMemoryDatabaseRemovesNothingAndIsNotBelieved(t *testing.T) {
	w := runShop(t, standIn, strings.Replace(scenario.ShopConfig, "br/s0", "br/memory", 1), "")
	w.stalled(w.Submit(gone.ByID()).ID, "has recorded the excision, but still holds the data")
}
