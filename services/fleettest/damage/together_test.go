package damage_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestASourceThatGoesBackWithItsCopiesBeginsAnEpoch(t *testing.T) {
	t.Parallel()
	const early, late, newcomer = scenario.Customer(1), scenario.Customer(3), scenario.Customer(4)
	w := scenario.RunShop(t, "", 2)
	w.Stop()
	copied := t.TempDir()
	overlay(t, copied, w.Dir)
	w.Start()
	w.Load(scenario.Shop, late.EDN())
	requests := []string{w.Erase(late.ByID()).ID, w.Erase(early.ByID()).ID}
	w.Stop()
	for _, folder := range []string{"databases", "lake", "tables"} {
		replace(t, filepath.Join(w.Dir, folder), filepath.Join(copied, folder))
	}
	w.Start()
	w.Load(scenario.Shop, newcomer.EDN()) // who gets the late customer's entity ids
	w.Call("POST /v1/sync", nil)
	scenario.Get[api.Audit](w, "POST /v1/realign", nil)
	for _, id := range requests {
		w.Expect(id, ledger.Completed)
	}
	w.Restore(w.Backup().ID)
	w.Sync()
	w.Gone(early.Values()...)
	w.Intact(2, newcomer)
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean {
		t.Errorf("the audit says %+v", audit)
	}
}

func TestAJournalThatGoesBackWithNATSIsNoticedByTheLake(t *testing.T) {
	t.Parallel()
	s := tell(t)
	x := s.try(t, harm{"roll-back", "nats"})
	s.do(t, harm{"roll-back", "journal"})
	x.Start()
	x.Call("POST /v1/requests", ask(held, "held-again"))
	if x.run("sync"); x.state("held-again").State.Authorised() || !strings.Contains(fmt.Sprint(x.faults()), "may lack holds") {
		t.Errorf("the request is %s, and doctor says %v", x.state("held-again").State, x.faults())
	}
	x.run("realign", "--yes")
	if x.run("sync"); !x.state("held-again").State.Authorised() {
		t.Errorf("after the operator's word it is %+v", x.state("held-again"))
	}
}

func TestADatabaseThatIsReplacedUnderTheFleetStopsIt(t *testing.T) {
	t.Parallel()
	for _, folder := range []string{"databases", "tables"} {
		w := scenario.RunShop(t, "", 2)
		copied := t.TempDir()
		overlay(t, copied, filepath.Join(w.Dir, folder))
		replace(t, filepath.Join(w.Dir, folder), copied)
		id := w.Submit(erased.ByID()).ID
		w.Await(id, func(r api.Request) bool { return strings.Contains(fmt.Sprint(r.Stalls), "replaced while it was open") })
		w.Restart()
		w.Call("POST /v1/sync", nil)
		w.Expect(id, ledger.Completed)
		w.Gone(erased.Values()...)
		w.Intact(held)
	}
}
