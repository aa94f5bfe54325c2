package damage_test

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// trial is the story's fleet after one harm.
type trial struct {
	*scenario.World
	*story
	harm
	config string
	// cures are those that were applied.
	cures []string
}

func (s *story) try(t *testing.T, h harm) *trial {
	replace(t, s.dir, s.late)
	s.do(t, h)
	x := &trial{World: scenario.New(t, configuration), story: s, harm: h, config: filepath.Join(t.TempDir(), "expunge.yaml")}
	x.Dir = s.dir
	x.Advance(s.ahead)
	x.Must(os.WriteFile(x.config, []byte(configuration), 0o600))
	return x
}

// run runs a command of the command line.
func (x *trial) run(args ...string) (code int, output string) {
	ctx, cancel := context.WithTimeout(x.T.Context(), time.Minute)
	defer cancel()
	var out bytes.Buffer
	if args[0] == "doctor" || args[0] == "rebuild" {
		args = append(args, "--config", x.config)
	}
	code = cli.Run(ctx, append(args, "--data", x.Dir), nil, &out, io.Discard)
	if ctx.Err() != nil {
		x.T.Fatalf("%v does not end", args)
	}
	return code, out.String()
}

// play goes on with the story. The fleet may refuse or stall, but may say nothing untrue. Then
// doctor must explain whatever stands still, and its cure must bring the story to its right end.
func (x *trial) play() {
	x.mend(x.carryOn, x.saysNothingUntrue)
	x.holds()
	x.mend(x.release)
	x.endsWell()
	x.T.Logf("cures: %q", x.cures)
}

// mend takes some steps, and again after each cure, until doctor finds nothing.
func (x *trial) mend(steps ...func()) {
	for round := 0; ; round++ {
		var refusal error
		if x.Fleet == nil {
			refusal = x.TryStart()
		}
		for i := 0; refusal == nil && i < len(steps); i++ {
			steps[i]()
		}
		faults := x.faults()
		if len(faults) == 0 && refusal != nil {
			x.T.Fatalf("doctor finds nothing, and the fleet does not start: %v", refusal)
		} else if len(faults) == 0 {
			return
		} else if round == 4 {
			x.T.Fatalf("after %q doctor still says: %+v", x.cures, faults)
		}
		x.cure(faults)
	}
}

func (x *trial) carryOn() {
	for key, c := range map[string]scenario.Customer{"again": erased, "newcomer": newcomer, "withdrawn": withdrawn, "held-again": held} {
		x.Call("POST /v1/requests", ask(c, key))
	}
	x.run("sync")
}

// state returns a request's state, which is empty if the fleet cannot say.
func (x *trial) state(key string) (r api.Request) {
	if answer := x.Call("GET /v1/requests/"+key, nil); answer.Status == http.StatusNotFound {
		if key == "erased" || key == "withdrawn" || key == "held" {
			x.T.Errorf("request %s has vanished", key)
		}
	} else if answer.Status == http.StatusOK {
		x.Must(json.Unmarshal(answer.Body, &r))
	}
	return r
}

func (x *trial) row(c scenario.Customer) int {
	return x.Call("POST /v1/datasets/profiles/lookup", map[string]string{"key": c.Key()}).Status
}

func (x *trial) gone(c scenario.Customer) {
	x.T.Helper()
	x.Gone(c.Values()...)
	if x.Call("GET /v1/documents/"+x.documents[c], nil).Status == http.StatusOK {
		x.T.Errorf("customer %d's letter is still served", c)
	}
}

func (x *trial) saysNothingUntrue() {
	for key, c := range map[string]scenario.Customer{"again": erased, "newcomer": newcomer} {
		state := x.state(key).State
		if state != "" && state.Ended() {
			x.gone(c)
		}
		if snapshots, _ := filepath.Glob(filepath.Join(x.Dir, "backups/snapshots/*/*")); state == ledger.Completed && len(snapshots) > 0 {
			x.T.Errorf("request %s is completed, and a snapshot is on disk", key)
		}
	}
	if code, _ := x.run("verify", "--all"); code == 0 {
		x.gone(erased)
	}
	x.run("sync") // for what that has found
	for key, want := range map[string][]ledger.State{"withdrawn": {"", ledger.Cancelled}, "held": {"", ledger.Held, ledger.Pending}, "held-again": {"", ledger.Held, ledger.Pending}} {
		if state := x.state(key).State; !slices.Contains(want, state) {
			x.T.Errorf("request %s is %s", key, state)
		}
	}
	if x.row(hidden) == http.StatusOK || x.row(bystander) == http.StatusNotFound && !x.reaches("databases") {
		x.T.Errorf("the hidden customer's row gives %d, and the bystander's %d", x.row(hidden), x.row(bystander))
	}
	if x.CallAs(x.revoked, "GET /v1/caller", nil).Status == http.StatusOK {
		x.T.Error("the revoked token works")
	}
	if key := x.Call("GET /v1/receipt-key", nil); key.Status == http.StatusOK && len(x.cures) == 0 && !bytes.Contains(key.Body, []byte(x.receiptKey)) {
		x.T.Error("the fleet has a new receipt key, and nobody asked for that")
	}
}

func (x *trial) holds() {
	for key, want := range map[string][]ledger.State{"again": {ledger.NotFound, ledger.Erased, ledger.Completed}, "newcomer": {ledger.Erased, ledger.Completed}, "held": {ledger.Held}, "held-again": {ledger.Held}} {
		if r := x.state(key); !slices.Contains(want, r.State) || r.Stalled {
			x.T.Errorf("doctor finds nothing, and request %s is %q: %s %+v", key, r.State, r.Note, r.Stalls)
		}
	}
	if x.verb != "flip" || !x.reaches("lake/logs", "lake/caches") { // that is noticed only by who reads the file
		x.Intact(held, hidden, withdrawn, bystander)
	}
}

func (x *trial) release() {
	x.Call("POST /v1/holds/"+x.hold+"/release", why)
	x.run("sync")
}

func (x *trial) endsWell() {
	if x.Sync(); !x.state("held").State.Ended() {
		x.T.Errorf("the hold is released, and its request stays: %+v", x.state("held"))
	}
	for _, c := range []scenario.Customer{erased, held, newcomer} {
		x.gone(c)
	}
	if x.Row("profiles", bystander.Key()) == "" || x.Row("claims", withdrawn.Key()) == "" {
		x.T.Error("the living have no row")
	}
	// What the harm itself has taken is not the fleet's doing.
	if !x.reaches("lake/series") || x.verb == "roll-back" {
		x.SeriesHas("visits", visit(hidden), visit(withdrawn), visit(bystander))
	}
	if !x.reaches("lake/documents", "keys/keys/documents") || x.verb == "roll-back" {
		x.Reads(x.documents[bystander], letter(bystander))
	}
	if keys, _ := filepath.Glob(filepath.Join(x.Dir, "keys/keys/requests/*", x.state("erased").ID+".key")); len(keys) > 0 {
		x.T.Error("the erased customer's request still has its key")
	}
}
