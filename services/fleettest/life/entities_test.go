package life

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestManyEntitiesAreOneRequestThatAnyOfTheirHoldsStops(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	const nobody = 1 << 50
	h, claims := w.Hold(bo.ByID()), []int64{entity(w, bo.Values()[2]), nobody, entity(w, ana.Values()[2])}
	id := excise(w, api.Excision{Key: "claims", Entities: claims})
	w.Expect(id, ledger.Held)
	w.Intact(ana, bo, cy)

	w.Release(h.ID)
	if x := w.Expect(id, ledger.Completed).Excision; len(x.Entities) != 3 || !slices.Equal(x.Unmatched, []int64{nobody}) {
		t.Errorf("the request shows %+v", x)
	}
	w.Gone(ana.Values()[2], bo.Values()[2])
	w.Intact(cy)
	if w.Row("claims", ana.Key()) != "" || w.Row("claims", cy.Key()) == "" || !strings.Contains(w.Row("profiles", bo.Key()), bo.Email()) {
		t.Error("the datasets have not lost just the two claims")
	}
	if got := w.Call("GET /v1/requests/claims/receipt", nil); got.Status != http.StatusOK || !strings.Contains(string(got.Body), "claim/text") {
		t.Errorf("the receipt: %d %s", got.Status, got.Body)
	}

	one := excise(w, api.Excision{Entities: []int64{nobody, nobody}})
	w.Expect(one, ledger.NotFound)
	for id, format := range map[string]string{id: `{"format":2,`, one: `{"format":1,`} {
		if record, _, err := w.Env.Journal.Store.Read(t.Context(), "requests/"+id+"/request.json"); !strings.HasPrefix(string(record), format) {
			t.Errorf("a record begins %.20s, %v; want %s", record, err, format)
		}
	}

	for _, c := range []struct {
		status int
		x      api.Excision
	}{
		{http.StatusOK, api.Excision{Key: "claims", Entities: []int64{claims[2], claims[0], nobody, nobody}}},
		{http.StatusConflict, api.Excision{Key: "claims", Entities: claims[:2]}},
		{http.StatusUnprocessableEntity, api.Excision{Entity: nobody, Entities: claims}},
		{http.StatusUnprocessableEntity, api.Excision{Attribute: "claim/text", Entities: claims}},
		{http.StatusUnprocessableEntity, api.Excision{Entities: []int64{nobody, 0}}},
		{http.StatusUnprocessableEntity, api.Excision{Entities: slices.Repeat([]int64{nobody}, api.MaxEntities+1)}},
	} {
		c.x.Database = scenario.Shop
		if got := w.Call("POST /v1/excisions", c.x); got.Status != c.status {
			t.Errorf("status %d, want %d: %s", got.Status, c.status, got.Body)
		}
	}
}
