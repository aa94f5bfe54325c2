package cli

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestLegalWorksFromTheCommandLine(t *testing.T) {
	t.Parallel()
	const ana, bo = scenario.Customer(1), scenario.Customer(2)
	w := scenario.RunShop(t, "policy: {review: manual}\ndeadlines: {due_soon: 20d}", 2)
	u := user{t: t, dir: w.Dir}

	u.run(2, "hold", "add", "--id", ana.ByID()).says("reason")
	hold := one[api.Restriction](u.run(0, "hold", "add", "--id", ana.ByID(), "--reason", "sued\x1b[2J us", "--json"))
	u.run(0, "hold", "list").says(hold.ID, "sued").omits("\x1b")
	u.run(4, "erase", "--id", ana.ByEmail(), "--key", "a", "--regulation", "LGPD", "--yes", "--wait").says("held", hold.ID)
	u.run(3, "get", "profiles", ana.Key())
	u.run(0, "list", "--urgent").says("due-soon")
	u.run(2, "extend", "a", "--reason", "busy").says("allows no extension")
	u.run(3, "hold", "release", "no-such-hold", "--reason", "done")
	u.run(0, "hold", "release", hold.ID, "--reason", "settled")
	u.run(4, "status", "a").says("under review")
	u.run(0, "approve", "a", "--reason", "identity confirmed", "--wait")
	u.run(2, "cancel", "a", "--reason", "too late").says("point of no return")

	u.run(4, "erase", "--id", bo.ByEmail(), "--key", "b", "--yes", "--wait")
	if r := one[api.Request](u.run(0, "reject", "b", "--reason", "not them", "--json")); r.State != ledger.Rejected {
		t.Errorf("the request is %s", r.State)
	}
	u.run(0, "deactivate", "--id", bo.ByEmail())
	u.run(3, "get", "profiles", bo.Key())
	u.run(0, "deactivated", "--id", bo.ByEmail())
	u.run(0, "reactivate", "--id", bo.ByID())
	u.run(3, "deactivated", "--id", bo.ByEmail())
	u.run(3, "reactivate", "--id", bo.ByID())
	u.run(0, "get", "profiles", bo.Key()).says(bo.Email())

	u.run(0, "sync")
	u.run(0, "audit", "list", "b").says("rejected, because: not them")
	u.run(0, "audit", "list").says("approved", "erased with the person").omits("identity confirmed", "sued")
	u.run(0, "audit", "verify").says("Intact")
	u.run(1, "audit", "verify", "--link", "1:"+"0000000000000000000000000000000000000000000000000000000000000000").says("NOT INTACT")
}

func TestPickErasesOnlyTheChosenCandidate(t *testing.T) {
	t.Parallel()
	const ana, bo = scenario.Customer(1), scenario.Customer(2)
	w := scenario.RunShop(t, "", 2)
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "family@example.com"} {:customer/id 2 :customer/email "family@example.com"}]`)
	u := user{t: t, dir: w.Dir}

	u.run(4, "deactivate", "--id", "email=family@example.com").says("candidate 2")
	u.run(4, "erase", "--id", "email=family@example.com", "--key", "k", "--yes", "--wait").says("candidate 1", "candidate 2")
	u.run(0, "candidates", "k").says("\n  customer-id: 1\n  email: family@example.com\ncandidate 2: ", "\n  customer-id: 2\n")
	u.run(2, "pick", "k", "--candidate", "3", "--reason", "slip").says("2 candidates")
	u.run(0, "pick", "k", "--candidate", "2", "--reason", "they gave their number", "--wait")
	u.run(3, "candidates", "k").says("no candidates")

	w.Sync()
	w.Gone(bo.Values()...)
	w.Intact(ana)
	u.run(0, "get", "profiles", ana.Key()).says("family@example.com")
}
