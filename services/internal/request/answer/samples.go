package answer

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// Samples returns each kind of answer to an invented request.
func Samples(l letter.Language) []letter.Letter {
	asked := time.Date(2030, time.March, 4, 12, 0, 0, 0, time.UTC)
	done := asked.AddDate(0, 0, 5)
	r := ledger.Request{ID: "0b9f6c1e-2f0d-4a57-8a43-6d1c5e7f9a10", Received: asked}
	plan := journal.Plan{Made: done, Basis: map[string]int64{"br/s0/customers": 1}, Stores: map[string]journal.Holding{"series/sign-ins": {}}}

	erased := receipt.About(r, plan)
	erased.Verified = done
	erased.Databases = []receipt.Database{{Database: "br/s0/customers", Attributes: []string{"customer/email", "customer/name"}}}
	erased.Stores = []receipt.Store{{Store: "series/sign-ins", Counts: ledger.Counts{Rows: 12}}}
	erased.Retained = ledger.Retention{}.With(ledger.Retain("br/s0/loans", "Lei 9.613/1998", 2, done.AddDate(4, 0, 0)), ledger.Retain("br/s0/loans", "Lei 9.613/1998", 1, time.Time{}))
	erased.Stays = []receipt.Stay{{Store: "br/s0/customers", Fields: []string{"customer/id"}, Until: receipt.Permanent}}
	erased.Remains = append(receipt.LeftByPlan(plan), receipt.Remainder{Store: receipt.Backups, Until: receipt.By(done.AddDate(0, 1, 0))})

	letters := []letter.Letter{fromReceipt(l, erased), fromReceipt(l, receipt.Searched(r, plan))}
	for _, kind := range []letter.Kind{letter.Rejected, letter.Cancelled, letter.Extended} {
		letters = append(letters, decided(l, r, ledger.Answer{Kind: string(kind), At: done, Deadline: asked.AddDate(0, 3, 0)}, "(what --tell gives)"))
	}
	return letters
}
