package untidy

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const (
	ana = `{:db/id "ana" :db/ident :ana :c/id 1 :c/name "GO-ana" :c/email "ana@example.com" :c/phone "(11) 95555-0100" :c/cpf "111.444.777-35"}`
	bo  = `{:db/id "bo" :db/ident :bo :c/id 2 :c/name "STAY-bo" :c/email "bo@example.com" :c/cpf "529.982.247-25"}`
	two = "[" + ana + bo + "]"

	nilUUID = "00000000-0000-0000-0000-000000000000"
)

func TestWhatGoesAndWhatStays(t *testing.T) {
	t.Parallel()
	phone := func(n int, owner, mark string) string {
		return fmt.Sprintf(`[{:db/ident :d%d :device/id #uuid %q :device/owner :%s :mark %q}]`, n, device(n), owner, mark)
	}
	for name, c := range map[string]struct {
		shared, edn      string
		events, payments []string
		documents        map[string]string // by content, the owner's identifiers
		ask              string
		// answer is the decision for which the request must be held.
		answer string
		left   receipt.Spared
		// has and lacks are texts that the stores must, and must not, hold afterwards.
		has, lacks []string
	}{
		"several devices are one person's": {
			edn:    phone(1, "ana", "GO-d1") + phone(2, "ana", "GO-d2") + phone(3, "bo", "STAY-d3"),
			events: []string{"mark=GO-a & device=" + device(1), "mark=GO-b & device=" + device(2), "mark=STAY-c & device=" + device(3)},
		},
		"a device that changed hands is its last owner's": {
			edn:    phone(1, "ana", "STAY-sold") + `[{:db/ident :d1 :device/owner :bo}]` + phone(2, "bo", "GO-bought") + `[{:db/ident :d2 :device/owner :ana}]`,
			events: []string{"mark=STAY-a & device=" + device(1), "mark=GO-b & id=1 & device=" + device(1), "mark=GO-c & device=" + device(2), "mark=STAY-d & id=2 & device=" + device(2)},
			left:   receipt.Spared{SomeoneElses: 2},
		},
		"a contact beside an id": {
			edn: phone(3, "bo", "STAY-d3") + `[{:c/email "new@example.com" :db/id :ana}] [{:order/email "new@example.com" :order/customer 2 :mark "STAY-gift"}]`,
			events: []string{
				"mark=GO-new-device & email=new@example.com & device=" + device(9), "mark=STAY-bos-device & email=new@example.com & device=" + device(3),
				"mark=STAY-former-and-new-device & email=ana@example.com & device=" + device(9), "mark=GO-former & email=ana@example.com",
				"mark=STAY-bos-cpf & email=ana@example.com & cpf=52998224725", "mark=STAY-another-id & phone=11955550100 & id=77", "mark=GO-own-id & id=1 & email=bo@example.com",
			},
			left: receipt.Spared{SomeoneElses: 4, Undetermined: 1},
		},
		"a shared phone": {
			edn:       `[{:db/id :bo :c/phone "+55 11 95555-0100"}]`,
			events:    []string{"mark=GO-a & id=1 & phone=11955550100", "mark=STAY-b & id=2 & phone=11955550100", "mark=STAY-c & phone=011 95555 0100"},
			documents: map[string]string{"GO-own": "id=1 phone=11955550100", "STAY-bos": "id=2 phone=11955550100"},
			left:      receipt.Spared{SomeoneElses: 3, Undetermined: 1},
		},
		"a shared phone that is given beside an id": {edn: `[{:db/id :bo :c/phone "11955550100"}]`, ask: "id=1 phone=11955550100", left: receipt.Spared{SomeoneElses: 1}},
		"after a pick": {
			edn:    `[{:db/id :bo :c/phone "11955550100"}]` + phone(1, "ana", "GO-d1"),
			events: []string{"mark=GO-a & id=1 & phone=11955550100", "mark=GO-b & device=" + device(1), "mark=STAY-c & phone=11955550100"},
			ask:    "phone=11955550100", answer: "pick", left: receipt.Spared{SomeoneElses: 1, Undetermined: 1},
		},
		"a dummy CPF that is on no list": {
			edn:    `[{:db/id :ana :c/cpf "123.456.789-09"} {:db/id :bo :c/cpf "123.456.789-09"}]`,
			events: []string{"mark=STAY-a & cpf=12345678909", "mark=GO-b & cpf=12345678909 & email=ana@example.com"},
			left:   receipt.Spared{SomeoneElses: 1, Undetermined: 1},
		},
		"an address that only the rows show to be everyone's": {
			events: []string{"mark=STAY-a & id=7 & email=ana@example.com", "mark=STAY-b & id=8 & email=ana@example.com", "mark=STAY-c & email=ana@example.com", "mark=GO-d & id=1"},
			ask:    "id=1", left: receipt.Spared{SomeoneElses: 2, Undetermined: 1},
		},
		"a phone beside other people's addresses": {
			edn: phone(1, "ana", "GO-d1"), ask: "id=1", left: receipt.Spared{Undetermined: 2},
			events: []string{"mark=STAY-a & phone=11955550100 & email=bo@example.com", "mark=STAY-b & device=" + device(1) + " & email=bo@example.com", "mark=GO-c & phone=11955550100 & email=second@example.com"},
		},
		"a phone that a crowd gives": {
			events: []string{"mark=STAY-a & phone=11955550100 & email=a@example.com", "mark=STAY-b & phone=11955550100 & email=b@example.com", "mark=STAY-c & phone=11955550100 & email=c@example.com"},
			left:   receipt.Spared{Undetermined: 3},
		},
		"placeholders": {
			edn: `[{:db/id :ana :c/last-device #uuid "` + nilUUID + `"} {:order/customer 0 :order/email "ana@example.com" :mark "GO-order"} {:order/customer 0 :order/email "cy@example.com" :mark "STAY-order"}]`,
			events: []string{
				"mark=GO-a & id=0 & email=ana@example.com & device=" + nilUUID, "mark=STAY-b & id=0", "mark=STAY-c & device=" + nilUUID, "mark=STAY-d & id=2 & device=" + nilUUID,
			},
			payments: []string{"mark=GO-to-nobody & payer=1 & payee=0"},
		},
		"a customer whose number really is 0": {
			edn:    `[{:db/id :ana :c/id 0} {:device/owner :ana :mark "GO-device"} {:order/customer 0 :mark "GO-order"}]`,
			events: []string{"mark=GO-a & id=0"},
		},
		"a merged account": {
			edn:    `[{:c/id 5 :c/name "GO-old-account" :c/email "old@example.com"} {:db/id :ana :c/merged [5 6]} {:order/customer 6 :mark "GO-order"}]`,
			events: []string{"mark=GO-a & id=5", "mark=GO-b & email=old@example.com", "mark=GO-c & id=6"}, payments: []string{"mark=GO-to-herself & payer=1 & payee=5"},
		},
		"spellings": {
			edn: `[{:order/email "Ana <ANA@example.com>" :mark "GO-named"} {:order/email "ana%40example.com" :mark "GO-escaped"} {:order/email "mailto:joana@example.com" :mark "STAY-joana"}]`,
			events: []string{
				"mark=GO-a & email=mailto:ana@example.com", "mark=GO-b & email=an\u200ba@example.com", `mark=GO-c & email={"to": "ana@example.com"}`, "mark=GO-d & id=1.00",
				"mark=GO-e & phone=tel:+55-11-95555-0100", "mark=STAY-f & phone=+55 21 95555-0100", "mark=STAY-g & id=100",
			},
			documents: map[string]string{"GO-own": "phone=+5511955550100"},
		},
		"a list of addresses, approved": {
			edn:    `[{:order/email "ana@example.com; bo@example.com" :mark "GO-order"}]`,
			events: []string{"mark=GO-a & email=bo@example.com, ana@example.com", "mark=STAY-b & id=2 & email=bo@example.com, ana@example.com"},
			answer: "approve", left: receipt.Spared{SomeoneElses: 1},
		},
		"a list of addresses, spared": {
			edn:    `[{:order/email "ana@example.com; bo@example.com" :mark "STAY-order"}]`,
			events: []string{"mark=STAY-a & email=bo@example.com, ana@example.com", "mark=STAY-b & phone=95555-0100"},
			answer: "spare", left: receipt.Spared{Undetermined: 3}, has: []string{`"email":"bo@example.com"`},
		},
		"the person's own list of addresses": {
			edn: `[{:db/id :ana :c/email "a1@example.com, a2@example.com"}]`, events: []string{"mark=GO-a & email=a2@example.com"}, ask: "id=1", answer: "approve",
		},
		"shared records, approved": {
			edn:      `[{:account/holders [:ana :bo] :mark "GO-joint"} {:account/holders [:bo] :mark "STAY-bos"} {:pay/payer 1 :pay/payee 2 :mark "GO-payment"}]`,
			payments: []string{"mark=GO-a & payer=2 & payee=1", "mark=STAY-b & payer=2 & payee=3"}, answer: "approve",
		},
		"shared records, erased": {
			shared: "erase", edn: `[{:account/holders [:ana :bo] :mark "GO-joint"} {:group/members [1 2] :mark "GO-group"}]`, payments: []string{"mark=GO-a & payer=2 & payee=1"},
		},
		"shared records, unlinked": {
			shared: "unlink",
			edn: `[{:account/holders [:ana :bo] :mark "STAY-joint"} {:account/holders [:ana] :mark "GO-alone"} {:db/id "h" :mark "STAY-home"} {:db/id :ana :c/home "h"} {:db/id :bo :c/home "h"}
				{:pay/payer 1 :pay/payer-name "GO-payer" :pay/payee 2 :pay/payee-name "STAY-payee" :mark "STAY-payment"}]`,
			payments: []string{"mark=STAY-a & payer=2 & payer_name=STAY-payer & payee=1 & payee_name=GO-payee"},
			left:     receipt.Spared{Unlinked: 4}, has: []string{"pay/payee=2", `"payer":"2"`, `"payee":null`, "account/holders=", "c/home="}, lacks: []string{"pay/payer=1"},
		},
		"unlink cannot pick one value": {
			shared: "unlink", edn: `[{:group/members [1 2] :mark "STAY-group"}]`, answer: "spare", left: receipt.Spared{Undetermined: 1}, has: []string{"group/members=2"},
		},
		"an account that the other holder has left":   {edn: `[{:db/ident :j :account/holders [:ana :bo] :mark "GO-joint"}] [[:db/retract :j :account/holders :bo]]`},
		"an account that the person has left":         {edn: `[{:db/ident :j :account/holders [:ana :bo] :mark "STAY-joint"}] [[:db/retract :j :account/holders :ana]]`, left: receipt.Spared{SomeoneElses: 1}},
		"an account whose other holder has no number": {edn: `[{:db/id "cy" :c/name "STAY-cy"} {:account/holders [:ana "cy"] :mark "STAY-joint"}]`, answer: "spare", left: receipt.Spared{Unlinked: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := open(t, c.shared, two+c.edn)
			w.add("events", c.events...)
			w.add("payments", c.payments...)
			documents := map[string]string{}
			for content, owner := range c.documents {
				documents[content] = w.Put(content, strings.Fields(owner)...)
			}
			if c.ask == "" {
				c.ask = "email=ana@example.com"
			}
			r := w.Submit(strings.Fields(c.ask)...)
			if c.answer != "" {
				before := w.contents()
				if r = w.Expect(r.ID, ledger.Held); w.contents() != before {
					t.Error("a held request removed something")
				}
			}
			if c.answer == "pick" {
				scenario.Get[api.Request](w.World, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"reason": "she asked", "candidate": r.Candidates[0][0]})
			} else if c.answer != "" {
				w.Decide(r.ID, c.answer)
			}
			if got := w.finished(r.ID).Spared; got != c.left {
				t.Errorf("the receipt leaves %+v, want %+v", got, c.left)
			}
			w.settled(fmt.Sprint(two, c.edn, c.events, c.payments))
			for content, id := range documents {
				w.Reads(id, map[bool]string{true: content}[strings.HasPrefix(content, "STAY")])
			}
			contents := w.contents()
			for want, texts := range map[bool][]string{true: c.has, false: c.lacks} {
				for _, text := range texts {
					if strings.Contains(contents, text) != want {
						t.Errorf("%s is there: %t", text, !want)
					}
				}
			}
		})
	}
}

func TestAPlaceholderIsRefusedUnlessOnePersonHasIt(t *testing.T) {
	t.Parallel()
	w := open(t, "", two+`[{:order/customer 0 :order/email "cy@example.com" :mark "STAY-cy"} {:order/customer 0 :order/email "di@example.com" :mark "STAY-di"}]`)
	for _, pair := range []string{"id=0", "id=-1", "device=" + nilUUID, "cpf=999.999.999-99", "email=noemail@example.com"} {
		ids := scenario.IDs(pair, "email=ana@example.com")
		for route, body := range map[string]any{
			"POST /v1/requests": api.Submission{Identifiers: ids}, "POST /v1/holds": api.Restricting{Identifiers: ids, Reason: "a case"}, "POST /v1/deactivations": api.Restricting{Identifiers: ids},
		} {
			if answer := w.Call(route, body); answer.Status != http.StatusUnprocessableEntity || !strings.Contains(string(answer.Body), "placeholder") {
				t.Errorf("%s with %s: status %d: %s", route, pair, answer.Status, answer.Body)
			}
		}
		if answer := w.Upload(vaultapi.NewDocument{Identifiers: ids}, strings.NewReader("x")); answer.Status != http.StatusUnprocessableEntity {
			t.Errorf("a document of %s: status %d", pair, answer.Status)
		}
	}

	// The guests' orders show that what has only the 0 may be anyone's.
	const zero = `[{:c/id 0 :c/name "GO-zero" :c/email "zero@example.com"} {:order/customer 0 :mark "STAY-order"}]`
	rows := []string{"mark=STAY-a & id=0", "mark=GO-b & id=0 & email=zero@example.com"}
	w.Load(bank, zero)
	w.add("events", rows...)
	submission := api.Submission{Key: "zero", Identifiers: scenario.IDs("id=0")}
	r := scenario.Get[api.Request](w.World, "POST /v1/requests", submission)
	if left := w.finished(r.ID).Spared; left.Undetermined != 4 {
		t.Errorf("the receipt leaves %+v", left)
	}
	w.settled(fmt.Sprint(zero, rows, "STAY-cy STAY-di"))

	w.Load(bank, `[{:c/id 0 :c/name "another"}]`)
	if again := scenario.Get[api.Request](w.World, "POST /v1/requests", submission); again.ID != r.ID {
		t.Errorf("the key now names %s", again.ID)
	}
}

func TestANarrowActionTakesOnlyItsTags(t *testing.T) {
	t.Parallel()
	const edn = `[{:c/id 1 :c/name "STAY-ana" :c/email "ana@example.com" :c/segment "GO-segment"} {:order/customer 1 :order/segment "GO-ordered" :mark "STAY-order"}
		{:pay/payer 1 :pay/payee 2 :pay/payer-name "STAY-payer"}]`
	rows, payments := []string{"mark=STAY-a & id=1 & segment=GO-row", "mark=STAY-b & id=2 & segment=STAY-others"}, []string{"mark=STAY-p & payer=1 & payee=2"}
	w := open(t, "", edn)
	w.Config += "policy: {review: manual}"
	w.Restart()
	w.add("events", rows...)
	w.add("payments", payments...)
	document := w.Put("a scan", "id=1")
	r := scenario.Get[api.Request](w.World, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs("id=1"), Action: "marketing"})
	w.Expect(r.ID, ledger.Pending)
	if w.Reads(document, "a scan"); w.Row("profiles", "1") == "" {
		t.Error("the customer is hidden")
	}
	scenario.Get[api.Restriction](w.World, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs("id=1")})
	w.Decide(r.ID, "approve")
	if got := w.finished(r.ID); !got.Narrow || w.Row("profiles", "1") != "" {
		t.Errorf("the receipt is %+v, or the deactivation has ended", got)
	}
	scenario.Get[api.Restrictions](w.World, "POST /v1/reactivations", api.Restricting{Identifiers: scenario.IDs("id=1")})
	const late = "mark=STAY-late & id=1 & segment=STAY-chosen-anew"
	w.add("events", late)
	w.settled(fmt.Sprint(edn, rows, payments, late))
	w.Reads(document, "a scan")
}

func TestLateRowsLoseOnlyThePersonsPart(t *testing.T) {
	t.Parallel()
	w := open(t, "", two+`[{:db/id :ana :c/last-device #uuid "`+nilUUID+`"}]`)
	r := w.Erase("id=1")
	events := []string{"mark=GO-a & email=Ana <ana@example.com>", "mark=STAY-b & email=ana@example.com, bo@example.com", "mark=STAY-c & device=" + nilUUID}
	payments := []string{"mark=STAY-d & payer=1 & payer_name=GO-name & payee=2", "mark=GO-e & payer=1"}
	w.add("events", events...)
	w.add("payments", payments...)
	w.settled(fmt.Sprint(two, events, payments))
	w.Gone("ana@example.com")
	w.finished(r.ID)

	// The row is now the other's alone.
	w.Erase("id=2", "email=other@example.com")
	w.Gone("STAY-d")
}

func TestAHoldCoversThePersonAndNotWhoeverSharesAPhone(t *testing.T) {
	t.Parallel()
	const edn = `[{:db/id :bo :c/phone "11955550100" :c/last-device #uuid "` + nilUUID + `"} {:db/id :ana :c/last-device #uuid "` + nilUUID + `"}]`
	w := open(t, "unlink", two+edn+`[{:db/id "cy" :c/id 3 :c/name "STAY-cy"} {:account/holders [:bo "cy"] :mark "STAY-joint"}]`)
	rows := []string{"mark=GO-a & id=1 & phone=11955550100 & device=" + nilUUID, "mark=STAY-b & phone=11955550100"}
	w.add("events", rows...)
	scenario.Get[api.Restriction](w.World, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs("id=2"), Reason: "a case"})
	w.Erase("id=1")
	if r := w.Expect(w.Submit("id=3").ID, ledger.Held); r.Waits != ledger.LegalHold {
		t.Errorf("the other holder of the held person's account waits for %q", r.Waits)
	}
	w.settled(fmt.Sprint(two, rows, "STAY-cy STAY-joint"))
}

func TestARestoreKeepsTheVerdicts(t *testing.T) {
	t.Parallel()
	const edn = `[{:db/id :bo :c/email "ana@example.com"} {:account/holders [:ana :bo] :mark "STAY-joint"} {:order/email "ana@example.com" :mark "STAY-whose"}]`
	w := open(t, "unlink", two+edn)
	early := w.Backup()
	const later = `[{:order/customer 1 :mark "GO-order"} {:pay/payer 1 :pay/payer-name "GO-payer" :pay/payee 2 :mark "STAY-payment"}]`
	w.Load(bank, later)
	late := w.Backup()
	w.Restore(early.ID)
	w.Expect(w.Submit("id=1").ID, ledger.Erased)
	w.Restore(late.ID)
	w.settled(two + edn + later)
}

func TestThePlanAndTheAuditCountWhatCannotBeRead(t *testing.T) {
	t.Parallel()
	w := open(t, "", two+`[{:order/email "n/a"} {:order/email "x@example.com y@example.com"} {:order/email "mailto:z@example.com"} {:account/holders [:ana :bo]}]`)
	w.add("events", "id=seven", "id=7 & email= ", "phone=123", "email=ana@example.com bo@example.com")
	const want = "[{bank order/email 2} {series/events email 1} {series/events id 1} {series/events phone 1}]"
	plan := w.plan("id=1")
	if fmt.Sprint(plan.Unread) != want || len(plan.Joint) != 1 || plan.Stores["series/events"].Unclear != 1 {
		t.Errorf("the plan is %+v", plan)
	}
	var malformed []api.Unread
	for _, gap := range scenario.Get[api.CatalogAudit](w.World, "POST /v1/catalog/audit", nil).Gaps {
		if gap.Kind == api.Malformed {
			malformed = append(malformed, api.Unread{Store: gap.Store, Field: gap.Field, Values: gap.Count})
		}
	}
	if fmt.Sprint(malformed) != want {
		t.Errorf("the audit finds %v", malformed)
	}
}
