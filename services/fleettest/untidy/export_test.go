package untidy

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAnExportHasWhatAnErasureTakesAndNothingOfAnyoneElse(t *testing.T) { exportPopulation(t, 1, 5) }

// exportPopulation exports some people of a generated bank, and erases each straight after.
func exportPopulation(t *testing.T, seed uint64, people int) {
	t.Parallel()
	p, shared := generate(seed, 24, 4), []string{"", "unlink"}[seed%2]
	w := p.open(t, shared)
	for _, i := range rand.New(rand.NewPCG(seed, 18)).Perm(len(p.people) - 2)[:people] {
		h := p.people[i+2]
		before := p.present(w)
		export, given := p.export(w, h)
		p.erase(w, h, shared == "")
		after := p.present(w)
		for _, f := range p.facts {
			// A shared record stays for the other party, and is the person's all the same.
			own, taken, there := slices.Contains(f.owners, h), before[f] && !after[f], strings.Contains(given, f.mark)
			// What has only a contact that an erased person had too may be theirs. An erasure takes it, and an export only counts it.
			inherited := f.only != "" && slices.ContainsFunc(p.people, func(other *human) bool {
				return other != h && other.erased && (other.email == f.only || other.phone == f.only)
			})
			if want := own && (taken || before[f] && len(f.owners) > 1); there != want && (there || !inherited || export.Export.Withheld == 0) {
				t.Errorf("%s is in the archive: %t; it is the person's: %t, and the erasure took it: %t", f.mark, there, own, taken)
			}
		}
		for _, other := range p.people {
			if value := p.leaked(given, h, other); value != "" {
				t.Errorf("the archive has %s, which is someone else's", value)
			}
		}
		if answer := w.Call("GET /v1/requests/"+export.ID+"/archive", nil); answer.Status != 404 {
			t.Errorf("after the erasure, the archive gives status %d", answer.Status)
		}
		if t.Failed() {
			t.Fatalf("exporting %+v gave\n%s\nof\n%s\n%s", h, given, p.edn.String(), strings.Join(slices.Concat(p.events, p.payments), "\n"))
		}
	}
}

// present returns which facts the stores have.
func (p *population) present(w world) map[*fact]bool {
	there, contents := map[*fact]bool{}, w.contents()
	for _, f := range p.facts {
		there[f] = strings.Contains(contents, f.mark) || f.document != "" && w.Call("GET /v1/documents/"+f.document, nil).Status == 200
	}
	return there
}

// export returns all of someone's archive but the page, which must have the same marks.
func (p *population) export(w world, h *human) (api.Request, string) {
	by := "email=" + h.email
	if !h.guest {
		by = oneOf(p, by, "phone="+h.phone, fmt.Sprint("id=", h.ids[0]))
	}
	_, value, _ := strings.Cut(by, "=")
	r := w.AskExport(by)
	if r.Waits == ledger.Ambiguous {
		described := scenario.Get[api.Candidates](w.World, "GET /v1/requests/"+r.ID+"/candidates", nil).Candidates
		i := slices.IndexFunc(described, func(c api.Candidate) bool { return c.Identifiers.Has("id", fmt.Sprint(h.ids[0])) })
		scenario.Get[api.Request](w.World, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"reason": "it is them", "candidate": described[i].Entities[0]})
		r = w.Rests(r.ID)
	} else if p.holders(value) > 1 {
		w.T.Errorf("an export by %s, which several have, is not held", by)
	}
	if r.State != ledger.Exported {
		w.T.Fatalf("the export by %s is %s: %s %+v", by, r.State, r.Note, r.Stalls)
	}
	archive := w.Fetch(r.ID)
	page := archive["index.html"]
	delete(archive, "index.html")
	for _, f := range p.facts {
		if strings.Contains(page, f.mark) != strings.Contains(archive.Text(), f.mark) {
			w.T.Errorf("the page and the JSON differ on %s", f.mark)
		}
	}
	return r, archive.Text()
}

// leaked returns an identifier of another person's that a text has, and that h never had.
func (p *population) leaked(text string, h, other *human) string {
	if other == h {
		return ""
	}
	for _, contact := range []string{other.email, other.formerEmail, other.phone} {
		if !slices.Contains([]string{"", h.email, h.formerEmail, h.phone}, contact) && strings.Contains(strings.ToLower(text), `"`+contact+`"`) {
			return contact
		}
	}
	for _, id := range other.ids {
		if found := regexp.MustCompile(fmt.Sprintf(`(id|payer|payee|customer)":"?%d\b[^-]|":p%[1]d"`, id)).FindString(text); found != "" {
			return found
		}
	}
	return ""
}

// gives fails unless an archive has every mark GO-x of some input, and no STAY-x.
func gives(t *testing.T, archive scenario.Archive, input string) {
	t.Helper()
	text := archive.Text()
	for _, mark := range marks.FindAllString(input, -1) {
		if there := regexp.MustCompile(mark + `\b[^-]`).MatchString(text); there != strings.HasPrefix(mark, "GO") {
			t.Errorf("%s is in the archive: %t", mark, there)
		}
	}
	if t.Failed() {
		delete(archive, "index.html")
		t.Log(archive.Text())
	}
}

func TestAnExportLacksWhatAnErasedPersonMayHaveLeftUnderASharedAddress(t *testing.T) {
	t.Parallel()
	edn := `[{:c/id 1 :c/name "GO-ana" :c/email "family@example.com"} {:c/id 2 :c/name "STAY-bo" :c/email "family@example.com"}
		{:order/email "family@example.com" :mark "STAY-whose-order"} {:order/customer 1 :order/email "family@example.com" :mark "GO-order"}]`
	w := open(t, "", edn)
	w.add("events", "email=family@example.com & mark=STAY-whose-visit")
	w.Erase("id=2")
	r, archive := w.Export("id=1")
	if gives(t, archive, edn+" STAY-whose-visit"); r.Export.Withheld != 2 || !strings.Contains(archive.Text(), `"c/email":"family@example.com"`) {
		t.Errorf("the request says %+v, of\n%s", r.Export, archive.Text())
	}
}

func TestAnExportLeavesOutOtherPartiesAndEarlierOwners(t *testing.T) {
	t.Parallel()
	edn := `[{:db/ident :c/homes :db/valueType :db.type/ref :db/cardinality :db.cardinality/many :db/isComponent true}
		{:db/ident :entry/account :db/valueType :db.type/ref :db/cardinality :db.cardinality/one}
		{:db/ident :c/tier :db/valueType :db.type/ref :db/cardinality :db.cardinality/one} {:db/ident :tier/GO-gold}
		{:db/ident :pay/parties :db/valueType :db.type/tuple :db/tupleAttrs [:pay/payer-name :pay/payee-name] :db/cardinality :db.cardinality/one}]
	[{:db/ident :ana :c/id 1 :c/name "GO-maiden-name" :c/email "ana@example.com" :c/tier :tier/GO-gold :c/homes [{:mark "GO-home"} {:db/ident :flat}]}
	 {:db/ident :bo :c/id 7702 :c/name "STAY-bo" :c/email "bo@example.com"}]
	[{:db/id :ana :c/name "GO-name"} [:db/retract :ana :c/homes :flat] {:db/id :bo :c/homes [:flat]} {:db/id :flat :mark "STAY-flat-now-bos"}]
	[{:pay/payer 1 :pay/payee 7702 :pay/payer-name "GO-payer" :pay/payee-name "STAY-payee" :mark "GO-amount"}
	 {:pay/payer 1 :pay/payee 7702 :pay/payer-name "GO-tenant" :pay/payee-name "Bo Silva" :mark "STAY-memo for BO SILVA"}
	 {:pay/payer 1 :pay/payer-name "GO-payer-abroad" :pay/payee-name "STAY-payee-with-no-id"}
	 {:group/members [1 7702] :mark "GO-group" :c/segment "STAY-tagged-and-joint"}
	 {:order/customer 7702 :order/email "ana@example.com" :mark "STAY-present"}
	 {:db/ident :sold :account/holders [:bo] :mark "STAY-bos-nickname" :order/segment "STAY-bos-segment"}]
	[{:entry/account :sold :mark "STAY-entry-of-bo"}]
	[[:db/retract :sold :account/holders :bo] {:db/id :sold :account/holders [:ana] :mark "GO-account"}]
	[{:entry/account :sold :mark "GO-entry"}]`
	w := world{scenario.Run(t, strings.NewReplacer(" SHARED", "", "datasets:", "      - {identifier: id, attribute: c/id, path: [account/_holders, entry/_account], erase: entity}\ndatasets:").Replace(bankConfig)+
		"  - {name: trips, time: at, tags: {'riders[].name': name, note: name}, identifiers: {id: 'driver.id | riders[].id', email: 'payload.to | payload.from'}}\n")}
	w.Load(bank, bankSchema()+edn)
	payments := []string{"payer=1 & payee=7702 & payer_name=GO-row-payer & payee_name=STAY-row-payee & mark=GO-row-amount", "payee=1 & payer_name=STAY-stranger & mark=GO-refund"}
	payments = append(payments, "payer=1 & payee=7702 & payer_name=GO-row-tenant & mark=STAY-row-memo for account 7702")
	w.add("payments", payments...)
	trips := []string{
		`{"at": "GO-when", "driver": {"id": 7702, "car": "STAY-car"}, "riders": [{"id": 1, "name": "GO-rider"}, {"id": 7703, "name": "STAY-rider"}, {"id": 0, "name": "STAY-guest"}], "note": "STAY-note", "payload": ""}`,
		`{"at": "", "driver": {"id": 1, "car": "GO-car"}, "riders": [{"id": 7702, "name": "STAY-passenger"}, {"id": 0, "name": "STAY-hitchhiker"}], "note": "GO-note", "payload": ""}`,
		`{"at": "", "driver": {"id": 0, "car": ""}, "riders": [], "note": "", "payload": "{\"to\": \"ana@example.com\", \"from\": \"STAY-sender@example.com\"}"}`,
	}
	w.Import("trips", w.Avro(`{"type": "record", "name": "Trip", "fields": [{"name": "at", "type": "string"},
		{"name": "driver", "type": {"type": "record", "name": "D", "fields": [{"name": "id", "type": "long"}, {"name": "car", "type": "string"}]}},
		{"name": "riders", "type": {"type": "array", "items": {"type": "record", "name": "R", "fields": [{"name": "id", "type": "long"}, {"name": "name", "type": "string"}]}}},
		{"name": "note", "type": "string"}, {"name": "payload", "type": "string"}]}`, "snappy", trips...))

	_, archive := w.Export("id=1")
	gives(t, archive, edn+strings.Join(slices.Concat(payments, trips), "\n"))
	if text := archive["databases/bank.json"] + archive["series/payments.json"] + archive["series/trips.json"]; regexp.MustCompile(`\b770[23]\b|:bo\b`).MatchString(text) {
		t.Errorf("another party's id is there:\n%s", text)
	}
}
