//go:build fleet

package notify

import (
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestThePersonIsToldOnceWhatTheLawRequires(t *testing.T) {
	t.Parallel()
	post := startMail(t, &mailServer{})
	w := scenario.Run(t, strings.Replace(scenario.ShopConfig, "erase: entity}", "erase: entity, keep: {basis: the law on claims, for: 100y, from: claim/settled}}", 1)+section(post.config("")))
	w.Load(scenario.Shop, `[{:db/ident :claim/settled :db/valueType :db.type/instant :db/cardinality :db.cardinality/one}]`)
	w.Stock(2)
	w.Load(scenario.Shop, `[{:claim/id 1 :claim/settled #inst "2001-03-04T12:00:00Z"}]`)
	scenario.Contains(t, expunge(w, 0, "plan", "--id", ana.ByID()), "1 record of br/s0/shop, until 2101-03-04T12:00:00Z: the law on claims")
	request := submit(w, home, ana.ByID())
	w.Expect(request, ledger.Erased)
	scenario.Contains(t, expunge(w, 0, "receipt", request), "until 2101-03-04T12:00:00Z: the law on claims")
	w.Advance(time.Until(time.Date(2101, 3, 5, 0, 0, 0, 0, time.UTC)))
	w.Expect(request, ledger.Completed)
	scenario.Contains(t, only(t, "letter", post.to(home)).body, "the law on claims", "4 March 2101")
	w.Gone(ana.Values()...)
	w.Intact(bo)
}
