package chain

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestEitherNameWorksWhileARenameGoesShardByShard(t *testing.T) {
	t.Parallel()
	const behind, dee = "br/s1/shop", scenario.Customer(4)
	old := []string{"customer/email", "claim/customer", "claim/_customer", "c/phone", "customer/note", "claim/id"}
	renamed := []string{"customer/mail", "claim/by", "claim/_by", "c/tel", "customer/remark", "claim/number"}
	for title, names := range map[string][]string{"the old": old, "the new": renamed} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			config := strings.Replace(phoneConfig("c/phone", "c/phone"), "[br/s0]", "[br/s0, br/s1]", 1) +
				"retention: [{database: shop, attribute: customer/note, after: 10d}]"
			w := scenario.Run(t, config)
			schema := scenario.ShopSchema + installed("c/phone")
			w.Load(scenario.Shop, schema+ana.EDN()+bo.EDN()+phones("c/phone", "old", ana, bo)+phones("customer/note", "noted", ana))
			w.Load(behind, installed("c/first")+schema+cy.EDN()+dee.EDN()+phones("c/phone", "old", cy, dee)+phones("customer/note", "noted", dee))
			w.Sync()
			for i, name := range old {
				if config = strings.ReplaceAll(config, name, names[i]); !strings.Contains(name, "_") {
					w.Load(scenario.Shop, rename(name, renamed[i]))
				}
			}
			w.Config = config
			w.Restart()
			w.Load(scenario.Shop, phones("c/tel", "later", ana))
			w.Load(behind, phones("c/phone", "later", dee))
			w.Sync()
			serves(w, ana, fmt.Sprintf(`%q:"later-phone-1",`, names[3]))
			serves(w, dee, fmt.Sprintf(`%q:"later-phone-4",`, names[3]))

			for _, c := range []scenario.Customer{bo, cy} {
				id := w.Erase(c.ByEmail()).ID
				w.Gone(append(c.Values(), "old-phone-"+c.Key())...)
				serves(w, c, "")
				clean(w, id)
			}
			w.Advance(12 * 24 * time.Hour)
			w.Sync()
			w.Gone("noted-phone")
			everywhere(w, scenario.Shop, append(ana.Values(), "old-phone-1")...)
			everywhere(w, behind, append(dee.Values(), "old-phone-4")...)
			for _, database := range []string{scenario.Shop, behind} {
				w.Expect(scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: database, Attribute: names[3]}).ID, ledger.Completed)
			}
			w.Gone("old-phone", "later-phone")
		})
	}
}

func TestAChangeOfTypeGoesShardByShard(t *testing.T) {
	t.Parallel()
	const behind = "br/s1/shop"
	w := scenario.Run(t, strings.Replace(phoneConfig("c/phone-old", "c/phone-old"), "[br/s0]", "[br/s0, br/s1]", 1))
	w.Load(behind, scenario.ShopSchema+installed("c/phone")+bo.EDN()+cy.EDN()+phones("c/phone", "old", bo, cy))
	w.Sync()
	serves(w, cy, "") // no shard has the name yet
	w.Load(scenario.Shop, scenario.ShopSchema+installed("c/phone")+rename("c/phone", "c/phone-old")+
		strings.Replace(installed("c/phone"), "string", "long", 1))
	w.Sync()
	serves(w, cy, `"c/phone-old":"old-phone-3",`)
	clean(w, w.Erase(bo.ByID()).ID)
	w.Gone("old-phone-2")
	everywhere(w, behind, "old-phone-3")
}
