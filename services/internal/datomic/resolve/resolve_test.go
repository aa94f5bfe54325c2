package resolve

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

const head = `
identifiers: {id: {match: integer}, email: {match: email}, cpf: {match: cpf}, ticket: {match: integer}}
databases:
  - name: db
    shards: [br/s0, mx/s0]
    tags: {p/email: email, p/cpf: cpf}
    resolvers:
`

const usual = head + `
      - {identifier: email, attribute: p/email, yields: {id: p/id}}
      - {identifier: cpf, attribute: p/cpf, yields: {id: p/id}}
      - {identifier: id, attribute: p/id, erase: tagged, yields: {email: p/email, cpf: p/cpf}}
      - {identifier: id, attribute: p/id, path: [device/_owner], erase: entity}
      - {identifier: id, attribute: p/id, path: [p/home], erase: entity}
      - {identifier: id, attribute: card/owner-id, erase: entity}
      - {identifier: email, attribute: news/email, erase: entity}
`

const noYields = head + `      - {identifier: email, attribute: p/email, erase: entity}`

const noEmailYields = head + `
      - {identifier: id, attribute: p/id, erase: tagged, yields: {email: p/email}}
      - {identifier: email, attribute: p/email, erase: tagged}
`

const neverYields = head + `
      - {identifier: id, attribute: p/id, erase: tagged}
      - {identifier: email, attribute: p/email, erase: tagged}
`

// Orders yield their customer's id, and tickets a number of their own.
const withOrders = usual + `      - {identifier: email, attribute: order/email, erase: entity, yields: {id: order/customer}}
      - {identifier: id, attribute: order/customer, erase: entity}
      - {identifier: email, attribute: ticket/email, erase: entity, yields: {ticket: ticket/id}}
`

const noStrongKind = head + `      - {identifier: email, attribute: p/email, erase: entity, yields: {cpf: p/cpf, email: p/email}}`

func schema() string {
	attributes := []string{`{:db/ident :n :db/valueType :db.type/string :db/cardinality :db.cardinality/one :db/unique :db.unique/identity}`}
	for name, kind := range map[string]string{
		"p/id": "long", "p/email": "string", "p/cpf": "string", "p/home": "ref", "device/owner": "ref", "card/owner-id": "string", "news/email": "string",
		"order/email": "string", "order/customer": "long", "ticket/email": "string", "ticket/id": "long",
	} {
		attributes = append(attributes, fmt.Sprintf(`{:db/ident :%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/one}`, name, kind))
	}
	return fmt.Sprint(attributes, `[{:db/ident :p/id+cpf :db/valueType :db.type/tuple :db/tupleAttrs [:p/id :p/cpf] :db/cardinality :db.cardinality/one}]`)
}

// open loads two shards, whose entities are named by :n.
func open(t *testing.T, yaml, br, mx string) (*View, map[Entity]string, error) {
	t.Helper()
	cfg, err := config.Parse("test.yaml", []byte(yaml))
	if err != nil {
		t.Fatal(err)
	}
	sources, names := map[string]source.Source{}, map[Entity]string{}
	for name, edn := range map[string]string{"br/s0/db": br, "mx/s0/db": mx} {
		db, err := datomdb.Open(t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { db.Close() })
		if sources[name] = db; edn == "" {
			continue
		}
		if _, err := db.Load(t.Context(), edntext.File(schema()+edn)); err != nil {
			t.Fatal(err)
		}
		for d, err := range db.History(t.Context(), source.Query{Attributes: []string{"n"}}) {
			if err != nil {
				t.Fatal(err)
			}
			names[Entity{Database: name, ID: d.E}] = d.V
		}
	}
	view, err := Open(t.Context(), cfg, sources, nil)
	return view, names, err
}

func TestWhoIsMeantAndWhatIsTheirs(t *testing.T) {
	const ana, bo = `{:n "ana" :p/id 1 :p/email "A@x.com" :p/cpf "012.345.678-90"}`, `{:n "bo" :p/id 2 :p/email "b@x.com"}`
	const both = "[" + ana + bo + "]"
	orders := func(customer int, emails ...string) (edn string) {
		for i, email := range emails {
			edn += fmt.Sprintf(`[{:n "o%d%d" :order/customer %[1]d :order/email "%[3]s@x.com"}]`, customer, i, email)
		}
		return edn
	}
	for name, c := range map[string]struct{ yaml, br, mx, ask, erased, erasedAs, pick, want string }{
		"other spellings lead to everything":   {br: both + `[{:n "card" :card/owner-id "001"} {:n "other" :card/owner-id "2"} {:n "news" :news/email " a@X.com"}]`, ask: "cpf=1234567890", want: "ana card news"},
		"nobody":                               {br: both, ask: "email=c@x.com", want: ""},
		"one person on two shards":             {br: both, mx: `[{:n "ana2" :p/id 1 :p/email "c@x.com"} {:n "news" :news/email "c@x.com"}]`, ask: "email=a@x.com", want: "ana ana2 news"},
		"two people on two shards":             {br: both, mx: `[{:n "cy" :p/id 3 :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "held: ana, cy"},
		"identifiers of two people":            {br: both, ask: "id=1 email=b@x.com", want: "held: ana, bo"},
		"a learned address that is shared":     {br: both + `[{:n "bo" :p/email "a@x.com"} {:n "news" :news/email "a@x.com"}]`, ask: "id=1", want: "ana"},
		"only in history":                      {br: both + `[{:n "phone" :device/owner [:n "ana"]}] [[:db/retractEntity [:n "ana"]]]`, ask: "email=a@x.com", want: "ana phone"},
		"by a past address":                    {br: both + `[{:n "ana" :p/email "c@x.com"}]`, ask: "email=a@x.com", want: "ana"},
		"a past address is learned":            {br: both + `[{:n "ana" :p/email "c@x.com"} {:n "news" :news/email "a@x.com"}]`, ask: "id=1", want: "ana news"},
		"but not once someone else has it":     {br: both + `[{:n "ana" :p/email "c@x.com"}] [{:n "bo" :p/email "a@x.com"} {:n "news" :news/email "a@x.com"}]`, ask: "id=1", want: "ana"},
		"even on another shard":                {br: both + `[{:n "ana" :p/email "c@x.com"} {:n "news" :news/email "a@x.com"}]`, mx: `[{:n "cy" :p/id 3 :p/email "a@x.com"}]`, ask: "id=1", want: "ana"},
		"an address is its present owner's":    {br: both + `[{:n "ana" :p/email "c@x.com"}] [{:n "bo" :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "bo"},
		"two past owners and no present":       {br: both + `[{:n "ana" :p/email "c@x.com"}] [{:n "bo" :p/email "a@x.com"}] [{:n "bo" :p/email "d@x.com"}]`, ask: "email=a@x.com", want: "held: ana, bo"},
		"a device that changed hands":          {br: both + `[{:n "phone" :device/owner [:n "ana"]}] [{:n "phone" :device/owner [:n "bo"]}]`, ask: "id=1", want: "ana"},
		"is its last owner's":                  {br: both + `[{:n "phone" :device/owner [:n "ana"]}] [{:n "phone" :device/owner [:n "bo"]}] [[:db/retract [:n "phone"] :device/owner]]`, ask: "id=2", want: "bo phone"},
		"a former home":                        {br: both + `[{:n "ana" :p/home {:n "old"}}] [{:n "ana" :p/home {:n "new"}}]`, ask: "id=1", want: "ana new old"},
		"unless someone moved in":              {br: both + `[{:n "ana" :p/home {:n "old"}}] [{:n "ana" :p/home {:n "new"}} {:n "bo" :p/home [:n "old"]}]`, ask: "id=1", want: "ana new"},
		"a card that changed hands":            {br: both + `[{:n "card" :card/owner-id "1"}] [{:n "card" :card/owner-id "2"}]`, ask: "id=1", want: "ana"},
		"a card that was retracted":            {br: both + `[{:n "old" :card/owner-id "1"} {:n "new" :card/owner-id "1"}] [[:db/retractEntity [:n "old"]]]`, ask: "id=1", want: "ana new old"},
		"an id that the person never had":      {br: both + `[{:n "card" :card/owner-id "7"}]`, ask: "id=7 email=a@x.com", want: "held: ana, card"},
		"an id that nobody ever had":           {br: both, ask: "id=7 email=a@x.com", want: "ana"},
		"an id whose holder was erased":        {br: both, ask: "id=7 email=a@x.com", erased: "7", want: "held: ana"},
		"beside the person's own id":           {br: both, ask: "id=7 id=1 email=a@x.com", erased: "7", want: "ana"},
		"or once the person is picked":         {br: both, ask: "id=7 email=a@x.com", erased: "7", pick: "ana", want: "ana"},
		"a CPF whose holder was erased":        {br: both, ask: "cpf=44444444444 email=a@x.com", erased: "44444444444", want: "held: ana"},
		"though the newcomer has none":         {br: both, ask: "cpf=44444444444 email=b@x.com", erased: "44444444444", want: "held: bo"},
		"but not amid that holder's erasure":   {br: both, ask: "cpf=44444444444 email=b@x.com", erased: "44444444444", erasedAs: "bo", want: "bo"},
		"a returning customer has it again":    {br: both, ask: "cpf=01234567890 email=a@x.com", erased: "01234567890", want: "ana"},
		"a closed account with the same CPF":   {br: both + `[[:db/retract [:n "ana"] :p/cpf]] [{:n "ana2" :p/id 3 :p/cpf "01234567890"}]`, ask: "id=3", want: "held: ana, ana2"},
		"each of the two can be picked":        {br: both + `[[:db/retract [:n "ana"] :p/cpf]] [{:n "ana2" :p/id 3 :p/cpf "01234567890"}]`, ask: "id=3", pick: "ana2", want: "ana2"},
		"a CPF that was a slip, and corrected": {br: both + `[{:n "ana" :p/cpf "44444444444"}] [{:n "bo" :p/cpf "01234567890"}]`, ask: "id=2", want: "bo"},
		"picked, the person keeps it":          {br: both + `[{:n "card" :card/owner-id "7"}]`, ask: "id=7 email=a@x.com", pick: "ana", want: "ana"},
		"or it goes alone":                     {br: both + `[{:n "card" :card/owner-id "7"}]`, ask: "id=7 email=a@x.com", pick: "card", want: "card"},
		"a pick spares the other's id":         {br: both + `[{:n "mine" :card/owner-id "1"} {:n "theirs" :card/owner-id "2"}]`, ask: "id=2 email=a@x.com", pick: "ana", want: "ana mine"},
		"a pick of one who was not named":      {br: both + `[{:n "bo" :p/email "a@x.com"} {:n "mine" :card/owner-id "1"} {:n "theirs" :card/owner-id "2"}]`, ask: "id=2", pick: "ana", want: "ana mine"},
		"a match that lacks its id":            {br: both + `[{:n "cy" :p/email "c@x.com"}]`, ask: "email=c@x.com", want: "cy"},
		"a second row that lacks the id":       {br: both, mx: `[{:n "ana2" :p/email "a@x.com" :p/cpf "01234567890"}]`, ask: "email=a@x.com", want: "ana ana2"},
		"a pick spares the rest":               {br: both + `[{:n "bo" :p/email "a@x.com"} {:n "news" :news/email "a@x.com"} {:n "card" :card/owner-id "2"}]`, ask: "email=a@x.com", pick: "bo", want: "bo card"},

		"a guest's orders":            {yaml: withOrders, br: both + orders(0, "g", "g", "h"), ask: "email=g@x.com", want: "o00 o01"},
		"a guest who signed up":       {yaml: withOrders, br: both + orders(0, "a") + orders(1, "a"), ask: "email=a@x.com", want: "ana o00 o10"},
		"a guests' number on no list": {yaml: withOrders, br: both + orders(99, "g", "g", "h", "i"), ask: "email=g@x.com", want: "o990 o991"},
		"beside a customer's own":     {yaml: withOrders, br: both + orders(99, "a", "h", "i"), ask: "id=1", want: "ana o990"},
		"that number, given":          {yaml: withOrders, br: both + orders(99, "g", "h", "i"), ask: "id=99", want: "held: o990"},
		"orders under two addresses":  {yaml: withOrders, br: both + orders(9, "g", "h"), ask: "email=g@x.com", want: "o90 o91"},
		"a present for a customer":    {yaml: withOrders, br: both + orders(2, "a") + orders(0, "a"), ask: "email=a@x.com", want: "ana o00"},
		"presents are their buyer's":  {yaml: withOrders, br: both + orders(2, "a", "g", "h", "i"), ask: "email=b@x.com", want: "bo o20 o21 o22 o23"},
		"a present for a stranger":    {yaml: withOrders, br: both + orders(2, "g", "b"), ask: "email=g@x.com", want: "held: bo, o20"},
		"the stranger is picked":      {yaml: withOrders, br: both + orders(2, "g", "b"), ask: "email=g@x.com", pick: "o20", want: "o20"},
		"the buyer is picked":         {yaml: withOrders, br: both + orders(2, "g", "b"), ask: "email=g@x.com", pick: "bo", want: "bo o20 o21"},
		"tickets are not more people": {yaml: withOrders, br: both + `[{:n "t1" :ticket/id 1 :ticket/email "a@x.com"} {:n "t2" :ticket/id 2 :ticket/email "a@x.com"}]`, ask: "id=1", want: "ana t1 t2"},

		"no yields: every present holder":      {yaml: noYields, br: both + `[{:n "bo" :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "ana bo"},
		"no yields: not the former holder":     {yaml: noYields, br: both + `[{:n "ana" :p/email "c@x.com"}] [{:n "bo" :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "bo"},
		"no yields: identifiers of two people": {yaml: neverYields, br: both, ask: "id=1 email=b@x.com", want: "held: ana, bo"},
		"no yields: the id's holder is picked": {yaml: neverYields, br: both, ask: "id=1 email=b@x.com", pick: "ana", want: "ana"},
		"no yields: the other one is picked":   {yaml: neverYields, br: both, ask: "id=1 email=b@x.com", pick: "bo", want: "bo"},
		"no yields: sharers whose ids differ":  {yaml: neverYields, br: both + `[{:n "bo" :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "held: ana, bo"},
		"no yields: one of those is picked":    {yaml: neverYields, br: both + `[{:n "bo" :p/email "a@x.com"}]`, ask: "email=a@x.com", pick: "bo", want: "bo"},
		"no yields: sharers with one id":       {yaml: neverYields, br: both, mx: `[{:n "ana2" :p/id 1 :p/email "a@x.com"} {:n "guest" :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "ana ana2 guest"},
		"no yields: an id that nobody has":     {yaml: neverYields, br: both, ask: "id=7 email=b@x.com", want: "held: bo"},
		"a sharer who names another owner":     {yaml: noEmailYields, br: both + `[{:n "bo" :p/email "a@x.com"}]`, ask: "id=1", want: "ana"},
		"a next owner with no resolver":        {yaml: noEmailYields, br: both + `[{:n "ana" :p/email "c@x.com"}] [{:n "bo" :p/email "a@x.com"}]`, ask: "id=1", want: "ana"},
		"no strong kind: nothing else agrees":  {yaml: noStrongKind, br: both + `[{:n "bo" :p/email "a@x.com"}]`, ask: "email=a@x.com", want: "held: ana, bo"},
		"no strong kind: a second agrees":      {yaml: noStrongKind, br: both, mx: `[{:n "ana2" :p/email "a@x.com" :p/cpf "01234567890"}]`, ask: "email=a@x.com", want: "ana ana2"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if c.yaml == "" {
				c.yaml = usual
			}
			view, names, err := open(t, c.yaml, c.br, c.mx)
			if err != nil {
				t.Fatal(err)
			}
			q := Question{Identifiers: api.Identifiers{}, ErasedBefore: api.Identifiers{"id": {c.erased}, "cpf": {c.erased}}}
			for _, pair := range strings.Fields(c.ask) {
				kind, value, _ := strings.Cut(pair, "=")
				q.Identifiers.Add(kind, value)
			}
			if q.Identifiers, err = q.Identifiers.Normalize(view.catalog); err != nil {
				t.Fatal(err)
			}
			q.Action, _ = view.catalog.Action("")
			for e, name := range names {
				if name == c.erasedAs {
					q.ErasedPeople = append(q.ErasedPeople, e)
				}
				if name == c.pick {
					q.Chosen = append(q.Chosen, e)
				}
			}
			answer, err := view.Resolve(t.Context(), q)
			if err != nil {
				t.Fatal(err)
			}
			if got := describe(answer, names); got != c.want {
				t.Errorf("got %q, want %q", got, c.want)
			}
		})
	}
}

func describe(answer Answer, names map[Entity]string) string {
	var found []string
	for _, candidate := range answer.Candidates {
		found = append(found, names[candidate[0]])
	}
	if slices.Sort(found); len(found) > 0 {
		return "held: " + strings.Join(found, ", ")
	}
	for database, excisions := range answer.Excisions {
		for _, x := range excisions {
			found = append(found, names[Entity{Database: database, ID: x.Entity}])
		}
	}
	slices.Sort(found)
	return strings.Join(found, " ")
}

func TestTaggedErasureNamesCompositeTuplesToo(t *testing.T) {
	view, _, err := open(t, usual, `[{:n "ana" :p/id 1 :p/cpf "1"}]`, "")
	if err != nil {
		t.Fatal(err)
	}
	action, _ := view.catalog.Action("")
	answer, err := view.Resolve(t.Context(), Question{Identifiers: api.Identifiers{"id": {"1"}}, Action: action})
	if want := []string{"p/cpf", "p/email", "p/id+cpf"}; err != nil || !slices.Equal(answer.Excisions["br/s0/db"][0].Attrs, want) {
		t.Errorf("%+v, %v", answer.Excisions, err)
	}
}

func TestAMisspeltAttributeIsAnError(t *testing.T) {
	_, _, err := open(t, strings.Replace(usual, "news/email", "news/emial", 1), `[{:n "ana"}]`, "")
	if rpc.KindOf(err) != rpc.Invalid || !strings.Contains(err.Error(), "news/emial") || !strings.Contains(err.Error(), "test.yaml:") {
		t.Errorf("the error is %v", err)
	}
}

func TestAnAdHocExcisionIsNeverWiderThanAsked(t *testing.T) {
	view, _, err := open(t, usual, `[{:n "ana"}]`, "")
	if err != nil {
		t.Fatal(err)
	}
	shard, zero, negative := view.Shards[0], int64(0), int64(-1)
	email := shard.Schema["p/email"].ID
	for name, in := range map[string]api.Excision{
		"no target":            {},
		"two targets":          {Entity: 1 << 44, Attribute: "p/email"},
		"an attribute's id":    {Entity: email},
		"one among many":       {Entities: []int64{1 << 44, email}},
		"no entities":          {Entities: []int64{}},
		"empty attrs":          {Entity: 1 << 44, Attrs: []string{}},
		"a blank in attrs":     {Entity: 1 << 44, Attrs: []string{""}},
		"an unknown attribute": {Entity: 1 << 44, Attrs: []string{"p/email", "p/nope"}},
		"a limit of zero":      {Entity: 1 << 44, BeforeT: &zero},
		"a negative limit":     {Entity: 1 << 44, BeforeT: &negative},
	} {
		if x, err := shard.check(in); rpc.KindOf(err) != rpc.Invalid {
			t.Errorf("%s: %+v, %v", name, x, err)
		}
	}
	if x, err := shard.check(api.Excision{Attribute: fmt.Sprint(email)}); err != nil || x.Attribute != "p/email" {
		t.Errorf("by id: %+v, %v", x, err)
	}
}
