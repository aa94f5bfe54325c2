//go:build fleet

package chain

import (
	"fmt"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestADirectExcisionFindsWhatAnotherOfItsJobHasTakenFromTheSegments(t *testing.T) {
	t.Parallel()
	t.Run("the link to its component", func(t *testing.T) {
		exciseTwice(t, func(*scenario.World) string { return "{:db/excise :customer/home}" })
	})
	t.Run("a transaction that both have a part in", func(t *testing.T) {
		exciseTwice(t, func(w *scenario.World) string {
			return fmt.Sprintf("{:db/excise %d :db.excise/attrs [:customer/name]}", entityOf(w, ana.Email()))
		})
	})
}

func exciseTwice(t *testing.T, first func(*scenario.World) string) {
	t.Parallel()
	w := scenario.RunShop(t, "segments: {max_datoms: 5}", 3)
	w.Load(scenario.Shop, `[{:db/ident :customer/home :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}
		{:db/ident :home/street :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
		[{:customer/id 1 :customer/name "Renamed" :customer/home {:home/street "Street of Ana"}} {:customer/id 2 :customer/home {:home/street "Street of Bo"}}]`)
	w.Sync()
	// A hold on Cy, who has no home, stops only the second excision, so the first reaches the copies before the second is planned for good.
	hold := w.Hold(cy.ByID())
	exciseDirectly(w, fmt.Sprintf(`[%s] [{:db/excise %d} {:db/excise %d}]`, first(w), entityOf(w, bo.Email()), entityOf(w, cy.Email())))
	w.Sync()
	w.Expect(w.Requests()[0].ID, ledger.Completed)
	w.Expect(w.Requests()[1].ID, ledger.Held)
	w.Call("POST /v1/holds/"+hold.ID+"/release", because)
	w.Sync()
	for _, r := range w.Requests() {
		w.Expect(r.ID, ledger.Completed)
	}
	w.Gone(bo.Values()[0], "Street of Bo")
	if len(holding(w, logs, "Street of Ana")) == 0 {
		t.Error("the segments have lost a home that the source has")
	}
	inStep(t, w)
}
