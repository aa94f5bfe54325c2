//go:build fleet

package notify

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAFullReplayOfEveryServiceLeavesTheAuditRecordAsItWas(t *testing.T) {
	t.Parallel()
	const dee, eli, fay, gus = scenario.Customer(4), scenario.Customer(5), scenario.Customer(6), scenario.Customer(7)
	post, crm := startMail(t, &mailServer{}), startHook(t, forEver)
	w := scenario.RunShop(t, section(post.config(""), crm.party("crm", "email"))+"policy: {review: manual}", 7)
	decide := func(id, verb string) string {
		w.Expect(id, ledger.Pending)
		scenario.Get[api.Request](w, "POST /v1/requests/"+id+"/"+verb, map[string]string{"reason": "checked"})
		return id
	}
	w.Put("a-scan", ana.ByID())
	backup := w.Backup()

	// Before the restore: a stall that ends, a request under review, and a transaction that the restore takes back.
	first := decide(submit(w, home, ana.ByID()), "approve")
	stalled(w, first, "notify crm")
	crm.fail(0)
	open := []string{w.Expect(submit(w, "", bo.ByID()), ledger.Pending).ID}
	w.Restore(backup.ID)
	w.Sync()

	// After it: a request in every state, a direct excision and an audit.
	scenario.Get[api.Restriction](w, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs(cy.ByID()), Reason: "a dispute"})
	open = append(open, w.Expect(submit(w, "", cy.ByID()), ledger.Held).ID, w.Expect(submit(w, "", dee.ByID()), ledger.Pending).ID)
	decide(submit(w, home, eli.ByID()), "reject")
	w.Expect(submit(w, "", "customer-id=99"), ledger.NotFound)
	w.Load(scenario.Shop, `[{:customer/id 7 :customer/note "a-direct-note"}]`)
	w.Load(scenario.Shop, `[{:db/excise [:customer/id 7] :db.excise/attrs [:customer/note]}]`)
	w.Sync()
	w.Call("POST /v1/verifications", nil)
	// This one's letter fails for a while. Further down it waits for the notifier again, and the old failure must not stall it.
	post.refuse(home, "452 4.2.2", forEver)
	last := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(fay.ByID()), Regulation: "gdpr", ConfirmTo: home}).ID
	decide(last, "extend")
	w.Sync()
	post.refuse(home, "", 0)
	w.Sync()

	record := func() (entries []string) {
		for _, e := range scenario.Get[api.AuditPage](w, "GET /v1/audit?limit=1000", nil).Entries {
			if e.About != "fleet" || !slices.Contains([]string{"replayed", "paused", "resumed"}, e.Action) { // the operator's own acts
				entries = append(entries, fmt.Sprint(e))
			}
		}
		return entries
	}
	replay := func(services ...string) {
		for _, name := range services {
			scenario.Get[api.Rewound](w, "POST /v1/consumers/"+name+"/replay", api.Rewinding{Sequence: 1})
		}
	}
	var services []string
	for _, s := range scenario.Get[api.Fleet](w, "GET /v1/fleet", nil).Services {
		if len(s.Consumers) > 0 {
			services = append(services, s.Name)
		}
	}
	before, letters := record(), len(post.letters.all())
	if !slices.ContainsFunc(before, func(e string) bool { return strings.HasPrefix(e, "{fleet") && strings.Contains(e, "source-rewound") }) {
		t.Fatalf("the restore rewound no source: %q", before)
	}
	for _, some := range [][]string{{"requests"}, services} {
		replay(some...)
		w.Sync()
		if after := record(); !slices.Equal(before, after) {
			t.Fatalf("a replay of %v added %q", some, after[len(before):])
		}
	}
	if len(post.letters.all()) != letters || len(crm.notices.all()) != 1 {
		t.Errorf("a replay sent something: %v, %v", post.letters.all(), crm.notices.all())
	}

	scenario.Get[api.Consumers](w, "POST /v1/consumers/notifier/pause", nil)
	scenario.Get[api.Request](w, "POST /v1/requests/"+last+"/reject", map[string]string{"reason": "checked"})
	before = record()
	replay("requests")
	for busy := true; busy; {
		fleet := scenario.Get[api.Fleet](w, "GET /v1/fleet", nil)
		busy = slices.ContainsFunc(fleet.Services, func(s api.ServiceState) bool {
			return s.Name == "requests" && slices.ContainsFunc(s.Consumers, func(c api.ConsumerState) bool { return c.Lag > 0 })
		})
	}
	if after := record(); !slices.Equal(before, after) {
		t.Errorf("a replay of an old failure added %q", after[len(before):])
	}
	scenario.Get[api.Consumers](w, "POST /v1/consumers/notifier/resume", nil)

	w.Expect(first, ledger.Erased)
	for _, id := range open {
		if r := w.Status(id); !r.State.Undecided() || r.Stalled {
			t.Errorf("an open request is %s, with %+v", r.State, r.Stalls)
		}
	}
	w.Gone(ana.Values()...)
	w.Intact(bo, cy, dee, eli, fay, gus)
}
