package cli

import (
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const gappyConfig = `
identifiers: {customer-id: {match: integer}, email: {match: email}}
databases:
  - name: shop
    shards: [br/s0]
    tags: {customer/name: name, customer/email: email, address/street: address, device/ip: ip, visit/ip: ip}
    resolvers:
      - {identifier: email, attribute: customer/email, yields: {customer-id: customer/id}}
      - {identifier: customer-id, attribute: customer/id, erase: tagged, yields: {email: customer/email}}
      - {identifier: customer-id, attribute: customer/id, path: [device/_customer], erase: entity}
`

const (
	gappyAna  = `[{:customer/id 100001 :customer/name "Ana Lima" :customer/email "ana@example.com"}]`
	gappyData = `
[{:db/id "ana" :customer/id 100001 :customer/name "Ana Lima" :customer/email "ana@example.com" :customer/home {:address/street "Rua Um"}}
 {:db/id "bia" :customer/id 100002 :customer/name "Mariana Lima" :customer/email "bia@example.com" :customer/note "Sister of ANA LIMA, cpf 529.982.247-25"}
 {:device/customer "ana" :device/ip "203.0.113.7" :device/app "1.2.3.4"}
 {:device/customer "bia" :device/ip "203.0.113.8" :device/app "1.2.3.4"}
 {:device/ip "203.0.113.9"}
 {:visit/ip "203.0.113.7"}]
[[:db/add [:customer/id 100002] :customer/note "Ask Mariana Lima"]]`
)

func gappySchema() string {
	var schema strings.Builder
	for name, rest := range map[string]string{
		"customer/id": "long :db/unique :db.unique/identity", "customer/name": "string", "customer/email": "string", "customer/note": "string",
		"customer/home": "ref :db/isComponent true", "address/street": "string",
		"device/customer": "ref", "device/ip": "string", "device/app": "string", "visit/ip": "string",
	} {
		fmt.Fprintf(&schema, "{:db/ident :%s :db/cardinality :db.cardinality/one :db/valueType :db.type/%s}", name, rest)
	}
	return "[" + schema.String() + "]"
}

func TestACatalogWithGaps(t *testing.T) {
	t.Parallel()
	files := t.TempDir()
	file := func(name, content string) string { return write(t, filepath.Join(files, name), content) }
	secrets := []string{"ana@", "Lima", "529.982", "203.0.113"}
	u := user{t: t, dir: up(t, file("shop.yaml", gappyConfig), secrets)}
	u.run(0, "catalog", "audit").says("0 gaps", "being empty: br/s0/shop")
	u.run(0, "db", "load", "br/s0/shop", file("shop.edn", gappySchema()+gappyData))

	t.Run("the audit counts them, in history too, until they are ignored", func(t *testing.T) {
		u := user{t: t, dir: u.dir}
		want := []api.Gap{
			{Store: "shop", Field: "customer/note", Kind: "cpf", Count: 1, Values: 2},
			{Store: "shop", Field: "device/app", Kind: "ip", Count: 2, Values: 2},
			{Store: "shop", Field: "device/ip", Kind: api.Unreached, Count: 1, Values: 3},
			{Store: "shop", Field: "visit/ip", Kind: api.Unreached, Count: 1, Values: 1},
		}
		if got := one[api.CatalogAudit](u.run(1, "catalog", "audit", "--json").omits(secrets...)); !reflect.DeepEqual(got.Gaps, want) {
			t.Errorf("got %+v", got)
		}
		known := file("ignore.txt", "\ufeff# Known\r\nshop:device/app:ip  # a version\r\nshop:device/ip:unreached\r\nshop:visit/ip:unreached\r\n")
		u.run(1, "catalog", "audit", "--ignore-file", known).says("shop:customer/note:cpf", "1 of 2 values").omits("device/app").omits(secrets...)
		u.run(0, "catalog", "audit", "--ignore-file", known, "--ignore", "shop:customer/note:cpf,shop:gone:ip").says("4 ignored", "shop:gone:ip is ignored, but")
	})
	t.Run("a plan counts the copies that it would leave", func(t *testing.T) {
		u := user{t: t, dir: u.dir}
		want := []api.Copy{
			{Store: "br/s0/shop", Field: "customer/note", Count: 1, Of: []string{"customer/name"}},
			{Store: "br/s0/shop", Field: "visit/ip", Count: 1, Of: []string{"device/ip"}},
		}
		if got := one[api.Copies](u.run(0, "plan", "--id=email=ana@example.com", "--copies", "--json").omits(secrets...)); !reflect.DeepEqual(got.Copies, want) {
			t.Errorf("got %+v", got)
		}
	})
	t.Run("a draft fits the schema, and marks its guesses", func(t *testing.T) {
		u, path := user{t: t, dir: u.dir}, filepath.Join(files, "draft.yaml")
		u.run(0, "init", "--live", "--config", path)
		u.run(0, "check", "--live", "--config", path).omits("warning")
		output{t: t, stdout: textOf(t, path)}.omits("erase: entity", "customer/note").
			says("customer/name: name  # GUESS", "path: [device/_customer], erase: tagged}  # GUESS", "yields: {customer-id: customer/id}", "review: manual")
	})
	t.Run("an old list is not taken to have erased someone who came back", func(t *testing.T) {
		u := user{t: t, dir: u.dir}
		list := []string{"erase", "--yes", "--wait", "--file", file("may.csv", "Name;E-mail\nAna;ana@example.com\n")}
		u.run(0, append(list, "--dry-run")...).says("1 person", "B E-mail as email", "ignored: A Name")
		u.run(0, list...).says("1 erased").omits("before")
		u.typing(`{"email": "ANA@example.com"}`).run(0, "erase", "--yes", "--wait", "--file", "-").says("1 erased", "submitted before")
		u.run(0, "db", "load", "br/s0/shop", file("back.edn", gappyAna))
		u.run(4, list...).says("0 erased", "1 with data again", "--list-key")
		u.run(0, "db", "log", "br/s0/shop").says("ana@example.com")
		u.run(0, append(list, "--list-key", "december")...).says("1 erased")
		u.run(0, "db", "log", "br/s0/shop").omits("ana@example.com").says("bia@example.com")
	})
}

func TestTheFieldsOfASeriesAreAuditedAndSearched(t *testing.T) {
	t.Parallel()
	const schema = `{"type": "record", "name": "r", "fields": [{"name": "Email", "type": "string"}, {"name": "ip", "type": ["null", "string"]},
	 {"name": "friends", "type": {"type": "array", "items": {"type": "record", "name": "f", "fields": [{"name": "contact", "type": "string"}]}}},
	 {"name": "seen", "type": {"type": "map", "values": "long"}}]}`
	w := scenario.RunShop(t, "series: [{name: invites, identifiers: {email: email}, tags: {ip: ip}}]", 2)
	u, first, second := user{t: t, dir: w.Dir}, scenario.Customer(1).Email(), scenario.Customer(2).Email()
	row := `{"Email": %q, "ip": "203.0.113.7", "friends": [{"contact": "none"}, {"contact": %q}], "seen": {"203.0.113.8": 1}}`
	rows := w.Avro(schema, "snappy", fmt.Sprintf(row, first, first), fmt.Sprintf(row, second, first))
	u.run(0, "series", "import", "invites", write(t, filepath.Join(t.TempDir(), "a.avro"), string(rows)))
	write(t, filepath.Join(w.SeriesFolder("invites"), "broken.avro"), "not Avro")

	gaps := []api.Gap{
		{Store: "series/invites", Field: "broken.avro", Kind: api.Unreadable},
		{Store: "series/invites", Field: "friends[].contact", Kind: "email", Count: 2, Values: 4},
		{Store: "series/invites", Field: "seen[]", Kind: "ip", Count: 2, Values: 4},
	}
	if got := one[api.CatalogAudit](u.run(1, "catalog", "audit", "--json").omits(first, "203.0")); !reflect.DeepEqual(got.Gaps, gaps) {
		t.Errorf("got %+v", got)
	}
	copies := api.Copies{
		Copies:     []api.Copy{{Store: "series/invites", Field: "friends[].contact", Count: 1, Of: []string{"customer/email", "email"}}},
		Unsearched: []string{"series/invites/broken.avro"},
	}
	if got := one[api.Copies](u.run(0, "plan", "--id", "customer-id=1", "--copies", "--json")); !reflect.DeepEqual(got, copies) {
		t.Errorf("got %+v", got)
	}

	w.Stop()
	draft := filepath.Join(t.TempDir(), "draft.yaml")
	u.run(2, "init", "--live", "br/s0/other", "--config", draft).says("no such database")
	u.run(0, "init", "--live", "--config", draft)
	u.run(0, "check", "--config", draft).says("1 database")
}
