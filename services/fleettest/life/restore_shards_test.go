package life

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestDatabasesAreRestoredInTurnEachWithoutItsErased(t *testing.T) {
	t.Parallel()
	const other, fifth = "br/s1/shop", scenario.Customer(5)
	w := scenario.Run(t, strings.Replace(scenario.ShopConfig, "[br/s0]", "[br/s0, br/s1]", 1))
	w.Load(other, scenario.ShopSchema+third.EDN()+fourth.EDN())
	w.Stock(2)
	early := w.Backup()
	first, second := erased(w, ana.ByEmail()), erased(w, third.ByEmail())
	w.Load(other, fifth.EDN()+`[{:claim/id 90 :claim/text "a-later-claim" :claim/customer [:customer/id 4]}]`)
	late := w.Backup()
	restore := func(id string, stays scenario.Customer, gone ...string) {
		t.Helper()
		done := w.Restore(id)
		logs := fmt.Sprint(w.Log(scenario.Shop), w.Log(other))
		for _, value := range slices.Concat(gone, ana.Values(), third.Values()) {
			if strings.Contains(logs, value) {
				t.Errorf("%q is there as the restore returns", value)
			}
		}
		for _, value := range slices.Concat(bo.Values(), stays.Values()) {
			if !strings.Contains(logs, value) {
				t.Errorf("%q is lost; the restore says %+v", value, done)
			}
		}
		inStep(w, first, second)
	}
	restore(early.ID, fourth, fifth.Values()...)

	// This plan cannot see the later claim, so the next restore must search databases that it had put aside.
	erased(w, fourth.ByEmail())
	restore(late.ID, fifth, append(fourth.Values(), "a-later-claim")...)
}
