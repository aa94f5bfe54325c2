package cli

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestCheckAndDoctorTakeEitherNameWhileARenameGoesShardByShard(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, strings.Replace(scenario.ShopConfig, "[br/s0]", "[br/s0, br/s1]", 1))
	w.Load("br/s1/shop", scenario.ShopSchema)
	w.Load(scenario.Shop, scenario.ShopSchema+`[{:db/id :customer/email :db/ident :customer/mail} {:db/id :customer/name :db/ident :customer/old-name}]
		[{:db/ident :customer/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]`)
	w.Sync()
	u := user{t: t, dir: w.Dir}
	config := func(pairs ...string) string {
		return write(t, filepath.Join(t.TempDir(), "expunge.yaml"), strings.NewReplacer(pairs...).Replace(w.Config))
	}
	const untagged = "br/s0/shop: customer/old-name has no tag"
	renamed := config("customer/email", "customer/mail", "tags: {", "tags: {customer/old-name: name, ")
	u.run(0, "check", "--live", "--config", config()).says(untagged)
	u.run(0, "check", "--live", "--config", renamed).omits(untagged)
	u.run(2, "check", "--live", "--config", config("customer/email", "customer/emial")).says("br/s1/shop: unknown attribute")
	u.run(2, "check", "--live", "--config", config("[claim/text]", "[customer/mail]")).says("br/s1/shop: general dataset", "under another name")
	examined(u, nil, "--config", renamed)
	w.Stop()
	examined(u, nil, "--config", renamed)
	mentions(t, examined(u, nil, "--config", config()), map[string]string{"database " + scenario.Shop: untagged})
}
