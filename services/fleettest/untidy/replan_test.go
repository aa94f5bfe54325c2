package untidy

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAnAnsweredRequestKeepsAllItsIdentifiers(t *testing.T) {
	t.Parallel()
	const edn = `[{:order/customer 7 :mark "GO-order"} {:pay/payer 7 :pay/payee 2 :mark "STAY-payment"}]`
	w := open(t, "", edn)
	w.add("events", "mark=GO-a & email=guest@example.com")
	r := w.Expect(w.Submit("id=7", "email=guest@example.com").ID, ledger.Held)
	w.Decide(r.ID, "spare")
	w.finished(r.ID)
	w.settled(edn + "GO-a")
}

func TestSomeoneWhoIsOnlyAPartyToAPaymentIsAskedAboutOnce(t *testing.T) {
	t.Parallel()
	config := strings.Replace(strings.ReplaceAll(bankConfig, " SHARED", ""), "datasets:", `      - {identifier: email, attribute: pay/payer-name, yields: {id: pay/payer}}
      - {identifier: email, attribute: pay/payee-name, yields: {id: pay/payee}}
datasets:`, 1)
	const edn = `[{:pay/payer 7 :pay/payer-name "a@example.com" :pay/payee 8 :pay/payee-name "b@example.com" :mark "GO-payment"} {:order/customer 8 :mark "STAY-order"}]`
	w := world{scenario.Run(t, config)}
	w.Load(bank, bankSchema()+edn)
	document := w.Put("the payee's", "email=b@example.com")
	r := w.Expect(w.Submit("email=a@example.com").ID, ledger.Held)
	w.Decide(r.ID, "approve")
	w.finished(r.ID)
	w.settled(edn)
	w.Reads(document, "the payee's")
}
