//go:build datomic

package datomic

import (
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestTheExcisorKeepsItsLookupsAndUpdatesThemAtAnExcision(t *testing.T) {
	f := runShop(t, shared, scenario.ShopConfig, "")
	w, shop := f.World, f.name
	const late = scenario.Customer(3)
	planned := func(c scenario.Customer) int {
		return scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(c.ByEmail())}).Datoms
	}
	kept := func() (heads []string) {
		for object, err := range w.Env.Lake.Store.List(t.Context(), "lookups/") {
			if w.Must(err); strings.HasSuffix(object.Key, "head.json") {
				data, _, err := w.Env.Lake.Store.Read(t.Context(), object.Key)
				w.Must(err)
				heads = append(heads, string(data))
			}
		}
		return heads
	}
	want, before := planned(stays), kept()
	id := w.Submit(gone.ByEmail()).ID
	f.erased(id)
	if after := kept(); len(before) != 2 || len(after) != 2 || slices.Contains(after, before[0]) || slices.Contains(after, before[1]) {
		t.Errorf("the indexes of id and address were %q, and are %q", before, after)
	}
	_, err := w.Env.Lake.Store.Put(t.Context(), "lookups/"+shop+"/72.integer.2/notes.txt", blob.Bytes([]byte(gone.Email())))
	if w.Must(err); w.Verify(id, true).Clean {
		t.Error("a stray file among the indexes was taken for one of them")
	}
	w.Must(w.Env.Lake.Store.Remove(t.Context(), "lookups/"+shop+"/72.integer.2/notes.txt"))
	w.Load(shop, late.EDN())
	w.Restart()
	if want == 0 || planned(stays) != want || planned(late) != want {
		t.Errorf("after a restart the plans have %d and %d datoms, want %d", planned(stays), planned(late), want)
	}
}
