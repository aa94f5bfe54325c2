//go:build fleet

package obligations

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestThePersonIsToldWhatIsKeptEachTimeThatTheyAsk(t *testing.T) {
	w := run(t, bankConfig+"policy: {identity_check: {required: true, channels: {opendsr: signed-in}}}\n")
	w.transact(`{:loan/id "ana-closed" :loan/holders [[:customer/id 1]] :loan/closed %s} {:loan/id "ana-open" :loan/holders [[:customer/id 1]]}`, w.inst(-2))
	w.transact(`{:customer/id 1 :customer/checks [{:check/text "seen" :check/made %s}]}`, w.inst(0))
	ask := func(check string) string {
		in := api.Submission{Identifiers: scenario.IDs("customer-id=1"), Language: "pt", Asked: w.in(-1), IdentityCheck: check}
		return scenario.Get[api.Request](w.World, "POST /v1/requests", in).ID
	}
	first := w.Expect(ask(""), ledger.Pending).ID
	w.LoseNATS()
	if r := w.Expect(first, ledger.Pending); r.Waits != ledger.IdentityCheck || w.Row("loans", "ana-open") == "" {
		t.Fatalf("after a rebuild the request waits for %q, or has hidden the loan", r.Waits)
	}
	scenario.Get[api.Request](w.World, "POST /v1/requests/"+first+"/identify", map[string]string{"method": "document", "reason": "seen"})
	w.Expect(first, ledger.Erased)

	for _, request := range []string{first, w.Expect(ask("signed-in"), ledger.Erased).ID} {
		for language, headings := range map[string][2]string{"": {"O que a lei", "O que permanece"}, "en": {"What the law", "What stays"}, "es": {"Lo que la ley", "Lo que permanece"}} {
			body := scenario.Get[letter.Letter](w.World, "GET /v1/requests/"+request+"/answer?language="+language, nil).Body
			_, rest, _ := strings.Cut(body, headings[0])
			kept, stays, _ := strings.Cut(rest, headings[1])
			if strings.Count(kept, law) != 2 || !strings.Contains(kept, w.in(3).Format("2006")) || request == first && !strings.Contains(kept, "customer: checks") ||
				strings.Contains(stays, "loan") || strings.Contains(stays, "customer") {
				t.Errorf("the answer is:\n%s", body)
			}
		}
	}
}
