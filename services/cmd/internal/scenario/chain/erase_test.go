package chain

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/cmd/internal/scenario"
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
