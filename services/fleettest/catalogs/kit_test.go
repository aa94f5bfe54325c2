// Package catalogs tests a fleet whose catalog changes.
package catalogs

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	shop, otherShard, club = scenario.Shop, "br/s1/shop", "br/s0/club"

	clubSchema = `[
 {:db/ident :member/number :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :member/email :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :member/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :visit/member :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
 {:db/ident :visit/text :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]`
)

// The configurations, each of which has one thing more than the shop.
var (
	small     = strings.Replace(scenario.ShopConfig, "identifiers:\n", "identifiers:\n  member: {match: exact, role: id}\n", 1)
	withShard = strings.Replace(small, "[br/s0]", "[br/s0, br/s1]", 1)
	withTag   = strings.Replace(small, "tags: {", "tags: {customer/note: address, ", 1)
	withClub  = strings.Replace(small, "datasets:", `  - name: club
    shards: [br/s0]
    tags: {member/name: name, member/email: email}
    resolvers:
      - {identifier: email, attribute: member/email, yields: {member: member/number}}
      - {identifier: member, attribute: member/number, erase: tagged, yields: {email: member/email}}
      - {identifier: member, attribute: visit/member, erase: entity}
datasets:`, 1)
)

type world struct{ *scenario.World }

func run(t *testing.T, configuration string, customers int) world {
	t.Parallel()
	w := world{scenario.Run(t, configuration)}
	w.Stock(customers)
	return w
}

func (w world) deploy(configuration string) {
	w.Sync()
	w.Config = configuration
	w.Restart()
}

// leaveOut deploys a catalog that lacks something with data, and says that this is meant.
func (w world) leaveOut(configuration string) {
	w.deploy(configuration)
	scenario.Get[api.Audit](w.World, "POST /v1/realign", nil)
}

func (w world) catchUp(take bool) api.CaughtUp {
	w.T.Helper()
	return scenario.Get[api.CaughtUp](w.World, "POST /v1/catch-up", api.CatchingUp{Take: take})
}

// follower returns the one request that a catch-up has made for another.
func (w world) follower(done api.CaughtUp, first string, state ledger.State) api.Request {
	w.T.Helper()
	i := slices.IndexFunc(done.Requests, func(r api.Request) bool { return r.Follows == first })
	if i < 0 {
		w.T.Fatalf("no request follows %s: %+v", first, done)
	}
	return w.Expect(done.Requests[i].ID, state)
}

func (w world) keeps(database string, values ...string) {
	w.T.Helper()
	for _, value := range values {
		if !strings.Contains(fmt.Sprint(w.Log(database)), value) {
			w.T.Errorf("%s lost %q", database, value)
		}
	}
}

func (w world) due() bool {
	record, err := w.Env.Journal.Catalog(w.T.Context())
	w.Must(err)
	return len(record.Due) > 0
}

func (w world) nothingMoreIsDue() {
	w.T.Helper()
	if w.Sync(); w.due() {
		w.T.Error("a catch-up is still on record as due")
	}
	if again := w.catchUp(false); again.Due || len(again.Owed)+len(again.Requests) > 0 {
		w.T.Errorf("another catch-up finds %+v", again)
	}
}

func email(c scenario.Customer) string { return "email=" + c.Email() }

func member(c scenario.Customer, name string) string {
	return fmt.Sprintf(`[{:member/number "M-%s" :member/email %q :member/name "%[1]s-member"} {:visit/member "M-%[1]s" :visit/text "%[1]s-visit"}]`, name, c.Email())
}
