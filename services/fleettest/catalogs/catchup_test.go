package catalogs

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestAnAddedTagIsTakenButNotFromWhoeverCameBack(t *testing.T) {
	w := run(t, small, 4)
	w.Load(shop, `[{:customer/id 1 :customer/note "first-note"} {:customer/id 2 :customer/note "second-note"}
		{:customer/id 3 :customer/note "third-note"} {:customer/id 4 :customer/note "bystander-note"}]`)
	gone, back, rewritten := w.Erase(email(1)), w.Erase(email(2)), w.Erase(email(3))
	w.Load(shop, `[{:db/id "c" :customer/id 2 :customer/name "Came-Back" :customer/email "person-002@example.com"} {:claim/id 20 :claim/text "new-claim" :claim/customer "c"}]
		[{:customer/id 3 :customer/note "newer-note"}]`)
	before := w.Env.Config.Fingerprint()
	w.deploy(withTag)

	if report := w.Verify(gone.ID, false); report.Clean || !w.due() {
		t.Errorf("before the catch-up, due is %t and the report %+v", w.due(), report)
	}
	if audit := scenario.Get[api.Audit](w.World, "POST /v1/verifications", nil); !strings.Contains(audit.NotCovered["catalog"], "customer/note") {
		t.Errorf("the audit does not say that a catch-up is due: %+v", audit)
	}
	if shown := w.catchUp(false); len(shown.Owed) != 3 || len(shown.Requests) > 0 || !shown.Due {
		t.Fatalf("the preview is %+v", shown)
	}
	w.keeps(shop, "first-note")

	done := w.catchUp(true)
	second := w.Receipt(w.follower(done, gone.ID, ledger.Completed).ID)
	if second.Follows != gone.ID || second.Catalog != w.Env.Config.Fingerprint() || w.Receipt(gone.ID).Catalog != before || before == second.Catalog {
		t.Errorf("the receipt follows %s, and covers %s", second.Follows, second.Catalog)
	}
	w.follower(done, back.ID, ledger.Completed)
	// The old note is repeated in the very transaction that wrote the new one.
	asked := w.follower(done, rewritten.ID, ledger.Held)
	w.keeps(shop, "newer-note")
	w.Decide(asked.ID, "approve")
	w.Expect(asked.ID, ledger.Completed)

	w.Gone("first-note", "second-note", "third-note")
	w.keeps(shop, "Came-Back", "person-002@example.com", "new-claim", "bystander-note")
	if w.Intact(4); !strings.Contains(w.Row("profiles", "2"), "Came-Back") {
		t.Error("the customer who came back is not served")
	}
	if report := w.Verify(back.ID, true); !report.Clean || len(report.NotCovered) > 0 {
		t.Errorf("after the catch-up the report is %+v", report)
	}
	w.nothingMoreIsDue()
}

func TestRequestsThatMissedAShardFollowIt(t *testing.T) {
	w := run(t, withShard, 1)
	edn := scenario.ShopSchema
	for c := scenario.Customer(10); c <= 15; c++ {
		edn += c.EDN()
	}
	w.Load(otherShard, edn)
	earlier := w.Erase(email(10))
	w.leaveOut(small)
	if audit := scenario.Get[api.Audit](w.World, "POST /v1/verifications", nil); !audit.Clean || w.Expect(earlier.ID, ledger.Completed).Rechecking {
		t.Errorf("the copies of a shard that was given up count as residue: %+v", audit)
	}
	single := w.Expect(w.Submit(email(11)).ID, ledger.NotFound)
	rows := scenario.Get[api.Batched](w.World, "POST /v1/requests/batch", api.Batch{Requests: []api.Submission{
		{Key: "a", Identifiers: scenario.IDs(email(12))}, {Key: "b", Identifiers: scenario.IDs(email(13))}, {Key: "c", Identifiers: scenario.IDs(email(16))},
	}}).Rows
	if !rows[0].MatchesNobody {
		t.Fatal("the list was not screened")
	}
	w.deploy(withShard)
	w.Load(otherShard, scenario.Customer(16).EDN())
	hold := w.Hold(email(13))
	if w.Verify(single.ID, false).Clean {
		t.Error("the verification did not look in the shard")
	}

	done := w.catchUp(true)
	w.follower(done, single.ID, ledger.Completed)
	w.follower(done, rows[0].Request.ID, ledger.Completed)
	held := w.follower(done, rows[1].Request.ID, ledger.Held)
	w.Gone(append(scenario.Customer(11).Values(), scenario.Customer(12).Values()...)...)
	w.keeps(otherShard, scenario.Customer(13).Values()...)
	if again := w.catchUp(true); len(done.Requests) != 3 || len(again.Owed) > 0 || len(again.Requests) != 1 {
		t.Errorf("the catch-ups are %+v and %+v", done, again)
	}

	w.Release(hold.ID)
	w.Expect(held.ID, ledger.Completed)
	w.Gone(scenario.Customer(13).Values()...)
	for c := scenario.Customer(14); c <= 16; c++ {
		w.keeps(otherShard, c.Values()...)
	}
	w.nothingMoreIsDue()
}

func TestAnAddedDatabaseLeadsToNewIdentifiers(t *testing.T) {
	w := run(t, withClub, 5)
	w.Load(club, clubSchema+member(1, "ana")+member(2, "husband")+member(2, "wife")+member(4, "predecessor")+member(5, "bystander"))
	entity := func(value string) journal.Entity {
		log := w.Log(club)
		return journal.Entity{Database: club, ID: log[slices.IndexFunc(log, func(d datom.Datom) bool { return d.V == value })].E}
	}
	w.Load(club, fmt.Sprintf(`[{:db/id %d :member/email "moved-on@example.com"}]`, entity("predecessor-member").ID))
	w.leaveOut(small)
	plain, shared, _, inherited := w.Erase(email(1)), w.Erase(email(2)), w.Erase(email(3)), w.Erase(email(4))
	w.deploy(withClub)
	w.Load(club, member(3, "newcomer")+`[{:visit/member "M-ana" :visit/text "later-visit"}]`)
	if w.Verify(plain.ID, false).Clean {
		t.Error("the verification did not look in the database")
	}

	done := w.catchUp(true)
	if w.follower(done, plain.ID, ledger.Completed); len(done.Requests) != 3 {
		t.Errorf("the catch-up is %+v", done)
	}
	pick := func(r api.Request, candidate journal.Entity, state ledger.State) {
		scenario.Get[api.Request](w.World, "POST /v1/requests/"+r.ID+"/pick", map[string]any{"reason": "it was looked at", "candidate": candidate})
		w.Expect(r.ID, state)
	}
	pick(w.follower(done, shared.ID, ledger.Held), entity("wife-member"), ledger.Completed)
	nobodyElse := w.follower(done, inherited.ID, ledger.Held)
	pick(nobodyElse, nobodyElse.Candidates[0][0], ledger.NotFound)
	w.Gone("ana-member", "ana-visit", scenario.Customer(1).Email(), "wife-member", "wife-visit")
	w.keeps(club, "husband-member", "husband-visit", "predecessor-member", "predecessor-visit", "bystander-visit", "newcomer-member", "newcomer-visit", "later-visit")
	w.nothingMoreIsDue()
}

func TestADatabaseThatBeganLaterIsAskedAbout(t *testing.T) {
	w := run(t, small, 3)
	moved, returned := w.Erase(email(1)), w.Erase(email(2))
	w.deploy(withClub)
	w.Load(club, clubSchema+member(1, "moved")+member(2, "returned")+member(3, "bystander"))

	done := w.catchUp(true)
	approved, spared := w.follower(done, moved.ID, ledger.Held), w.follower(done, returned.ID, ledger.Held)
	w.keeps(club, "moved-member")
	w.Decide(approved.ID, "approve")
	w.Decide(spared.ID, "spare")
	w.Expect(approved.ID, ledger.Completed)
	w.Expect(spared.ID, ledger.NotFound)
	w.Gone("moved-member", "moved-visit")
	w.keeps(club, "returned-member", "returned-visit", "bystander-visit")
	w.Load(club, member(1, "came-back"))
	w.nothingMoreIsDue()
}

func TestARequestThatFoundNobodyIsStillReviewed(t *testing.T) {
	const review = "policy: {review: manual}\n"
	w := run(t, withShard+review, 1)
	w.Load(otherShard, scenario.ShopSchema+scenario.Customer(11).EDN())
	w.leaveOut(small + review)
	first := w.Expect(w.Submit(email(11)).ID, ledger.NotFound)
	w.deploy(withShard + review)
	r := w.follower(w.catchUp(true), first.ID, ledger.Pending)
	if w.Decide(r.ID, "reject"); r.Waits != ledger.Review {
		t.Errorf("it waits for %q", r.Waits)
	}
	w.nothingMoreIsDue()
	w.keeps(otherShard, scenario.Customer(11).Values()...)
}
