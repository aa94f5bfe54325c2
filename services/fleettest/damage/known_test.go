package damage_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// These are a few of the harms that `make test-damage` finds, with the cure that each takes.
func TestAHarmIsRepairedUnaskedOrHasItsCure(t *testing.T) {
	t.Parallel()
	const nats = "nats|jetstream|$G|streams|"
	want := map[string]string{
		"flip " + nats + "KV_expunge-restrictions|msgs|*.blk":   "",
		"remove " + nats + "KV_expunge-restrictions|msgs|*.blk": "",
		"flip " + nats + "KV_expunge-ledger|msgs|*.blk":         "",
		"flip " + nats + "EXPUNGE_CHAIN|msgs|*.blk":             "",
		"roll-back " + nats + "KV_expunge-tokens":               "",
		"roll-back lake":                  "",
		"roll-back tables":                "",
		"remove tables":                   "",
		"remove nats":                     "rebuild",
		"remove lake":                     "realign",
		"remove backups|catalogue.json":   "realign",
		"remove journal|receipt-key.json": "realign",
		"roll-back journal":               "put it back",
		"remove databases":                "put it back",
		"remove master.key":               "put it back",
		"remove keys":                     "put it back",
		"roll-back keys":                  "put it back",
	}
	s := tell(t)
	for _, h := range s.harms(t) {
		if cure, known := want[h.String()]; known {
			delete(want, h.String())
			t.Run(h.String(), func(t *testing.T) {
				x := s.try(t, h)
				if x.play(); strings.Join(x.cures, ", ") != cure {
					t.Errorf("it took %q, want %q", x.cures, cure)
				}
			})
		}
	}
	if len(want) > 0 {
		t.Errorf("the data folder gives no such harm: %v", want)
	}
}

func TestAHoldThatNATSAndTheJournalHaveBothLostHoldsEveryone(t *testing.T) {
	t.Parallel()
	s := tell(t)
	x := s.try(t, harm{"remove", "nats"})
	x.Must(os.Remove(filepath.Join(x.Dir, "journal/restrictions", s.hold+".json")))
	if code, out := x.run("rebuild"); code != 1 || !strings.Contains(out, "LOST: the journal has no copy of "+s.hold) {
		t.Errorf("rebuild exits %d: %s", code, out)
	}
	x.Start()
	x.carryOn()
	x.Expect("held", ledger.Held)
	x.Expect("newcomer", ledger.Held)
	if code, _ := x.run("audit", "verify"); code != 1 || !strings.Contains(fmt.Sprint(x.faults()), s.hold) {
		t.Errorf("audit verify exits %d, and doctor says %v", code, x.faults())
	}
	lost := s.hold
	s.hold = scenario.Get[api.Restriction](x.World, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs(held.ByID()), Reason: "again"}).ID
	scenario.Get[api.Restriction](x.World, "POST /v1/holds/"+lost+"/release", why)
	x.Restart()
	if x.play(); len(x.cures) > 0 {
		t.Errorf("it still took %q", x.cures)
	}
}

func TestALostPlanHoldsUpNobodyElse(t *testing.T) {
	t.Parallel()
	s := tell(t)
	receipts, _ := filepath.Glob(filepath.Join(s.late, "journal/requests/*/receipt.json"))
	id := filepath.Base(filepath.Dir(receipts[0]))
	for pattern, audit := range map[string]int{"plan-*": 0, "[pd][lr]a[nf]*": 1} {
		t.Run(pattern, func(t *testing.T) {
			x := s.try(t, harm{"remove", "lock"})
			files, _ := filepath.Glob(filepath.Join(x.Dir, "journal/requests", id, pattern))
			for _, file := range files {
				s.do(t, harm{"flip", strings.TrimPrefix(file, x.Dir)})
			}
			x.Start()
			x.Expect(x.Submit(newcomer.ByID()).ID, ledger.Erased)
			x.gone(newcomer)
			if code, out := x.run("verify", "--all"); code != audit || strings.Contains(out, id) != (audit == 1) {
				t.Errorf("verify --all exits %d: %s", code, out)
			}
		})
	}
}

func TestAFleetGoesOnWithAnEarlierJournalOnlyAtAnOperatorsWord(t *testing.T) {
	t.Parallel()
	s := tell(t)
	x := s.try(t, harm{"roll-back", "journal"})
	x.Start()
	x.Call("POST /v1/requests", ask(newcomer, "newcomer"))
	if x.run("sync"); x.state("newcomer").State.Authorised() {
		t.Error("a request went ahead")
	}
	x.Stop()
	x.run("rebuild")
	x.Start()
	if code, out := x.run("realign", "--yes"); code != 0 || !strings.Contains(out, "is an earlier copy") {
		t.Fatalf("realign exits %d: %s", code, out)
	}
	x.Expect(x.Submit(newcomer.ByID()).ID, ledger.Erased)
	x.gone(newcomer)
	x.Intact(held, hidden, withdrawn, bystander)
	if _, err := os.Stat(filepath.Join(x.Dir, "journal/restrictions", s.hold+".json")); err != nil {
		t.Errorf("the hold was not copied again: %v", err)
	}
}
