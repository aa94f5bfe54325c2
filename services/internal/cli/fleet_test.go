package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/demo"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

var freePorts = []string{"--listen", anyLoopbackPort, "--nats-listen", anyLoopbackPort}

// up runs `expunge up` until the test ends, and then checks how it stopped and what it printed.
func up(t *testing.T, config string, secrets []string) string {
	dir := filepath.Join(t.TempDir(), "data")
	ctx, interrupt := context.WithCancel(context.Background())
	stdout, pipe := io.Pipe()
	var log strings.Builder
	code := make(chan int, 1)
	go func() {
		code <- Run(ctx, append([]string{"up", "--data", dir, "--config", config, "--log-level", "debug"}, freePorts...), nil, pipe, &log)
		pipe.Close()
	}()
	ready, err := bufio.NewReader(stdout).ReadString('\n')
	if err != nil {
		t.Fatalf("up exited %d:\n%s", <-code, &log)
	}
	var endpoint api.Endpoint
	t.Cleanup(func() {
		interrupt()
		if got := <-code; got != command.ExitDone {
			t.Errorf("up exited %d:\n%s", got, &log)
		}
		output{t, ready, log.String()}.omits(endpoint.Token).omits(secrets...)
	})
	data, err := os.ReadFile(filepath.Join(dir, api.EndpointFile))
	if err != nil || json.Unmarshal(data, &endpoint) != nil {
		t.Fatalf("no endpoint: %v", err)
	}
	return dir
}

// The cases share one fleet, and each erases other people.
func TestCommandsAgainstAFleet(t *testing.T) {
	t.Parallel()
	bank, files := demo.Generate(1, 12), t.TempDir()
	config := write(t, filepath.Join(files, "bank.yaml"), bank.Config)
	var secrets []string
	for _, p := range bank.People {
		secrets = append(secrets, p.Values()...)
	}
	dir := up(t, config, secrets)
	id := func(i int) string { return "--id=email=" + bank.People[i].Email() }
	const nobody = "--id=email=nobody@example.com"
	scenario := func(name string, f func(t *testing.T, u user)) {
		t.Run(name, func(t *testing.T) { f(t, user{t: t, dir: dir}) })
	}
	requests := func(u user) int { return len(lines[api.Request](u.run(0, "list", "--json"))) }

	u := user{t: t, dir: dir}
	u.run(0, "check", "--config", config, "--live").says("no transactions yet")
	for _, db := range bank.Databases {
		u.run(0, "db", "load", db.Name, write(t, filepath.Join(files, "data.edn"), db.EDN)).says("Loaded")
	}
	u.run(0, "sync").says("idle")

	scenario("a second fleet and a wrong token are refused", func(_ *testing.T, u user) {
		u.run(1, append([]string{"up", "--config", config}, freePorts...)...).says("another fleet")
		u.run(1, "list", "--token", "wrong").says("token")
	})
	scenario("a live check finds a misspelt attribute", func(t *testing.T, u user) {
		u.run(0, "check", "--config", config, "--live").says("live schema of 6 databases")
		slip := write(t, filepath.Join(files, "slip.yaml"), strings.Replace(bank.Config, "card/pan", "card/pam", 1))
		u.run(0, "check", "--config", slip)
		u.run(2, "check", "--config", slip, "--live").says("slip.yaml:", "card/pam")
	})
	scenario("a fault in the second file loads nothing", func(t *testing.T, u user) {
		before := u.run(0, "db", "log", "br/s0/cards").stdout
		good := write(t, filepath.Join(files, "good.edn"), "[{:card/limit 1}]")
		bad := write(t, filepath.Join(files, "não 100%.edn"), "[]\n[{:no/such 1}]\n"+strings.Repeat("[{:card/limit 1}]\n", 500_000))
		u.run(2, "db", "load", "br/s0/cards", good, bad).says(bad + ":2:")
		u.run(2, "db", "load", "br/s9/cards", good)
		if u.run(0, "db", "log", "br/s0/cards").stdout != before {
			t.Error("the log changed")
		}
	})
	scenario("a plan changes nothing", func(t *testing.T, u user) {
		u.run(0, "plan", id(0)).says("br/s0/customers", "br/s0/cards", "segments", "profiles").omits(secrets...)
		if p := one[api.Plan](u.run(3, "plan", nobody, "--json")); p.Outcome != api.NotFound {
			t.Errorf("got %+v", p)
		}
		if p := one[api.Plan](u.run(4, "plan", id(0), id(1), "--json")); len(p.Candidates) != 2 {
			t.Errorf("got %+v", p)
		}
		u.run(2, "plan", "--id", "cpf=secret", "--json").failed().omits("secret")
		u.run(0, "get", demo.Profiles, bank.People[0].ID).says(bank.People[0].Name)
	})
	scenario("only yes answers the prompt", func(t *testing.T, u user) {
		before := requests(u)
		for _, answer := range []string{"", "\n", "no\n", "yes please\n"} {
			u.typing(answer).run(2, "erase", id(0), "--json").failed().says("br/s0/cards", "[y/N]")
		}
		if requests(u) != before {
			t.Fatal("a request was submitted")
		}
		r := one[api.Request](u.typing("Yes\r\n").run(0, "erase", id(0), "--key", "a/../b.c", "--wait", "--json").says("segments"))
		if again := one[api.Request](u.run(0, "status", "a/../b.c", "--json")); again.ID != r.ID || !r.State.Ended() {
			t.Errorf("got %+v, then %+v", r, again)
		}
		u.run(2, "erase", id(1), "--key", "a/../b.c", "--yes")
		u.run(0, "db", "log", "br/s0/customers").omits(bank.People[0].Values()...).says(bank.People[3].Name)
		if report := one[journal.Report](u.run(0, "verify", r.ID, "--deep", "--json")); !report.Clean || !report.Deep {
			t.Errorf("got %+v", report)
		}
	})
	scenario("nothing matched is exit 3", func(t *testing.T, u user) {
		u.run(0, "erase", nobody, "--key", "nobody", "--yes")
		if r := one[api.Request](u.run(3, "status", "nobody", "--wait", "--json")); r.State != ledger.NotFound {
			t.Errorf("got %+v", r)
		}
		u.run(3, "status", "unknown", "--json").failed()
		u.run(3, "get", demo.Profiles, "unknown", "--json").failed()
		u.run(2, "get", "no-such-dataset", "x")
	})
	scenario("a held request is exit 4", func(t *testing.T, u user) {
		r := one[api.Request](u.run(4, "erase", id(1), id(2), "--yes", "--wait", "--json"))
		u.run(4, "status", r.ID).says("held", "candidate 2")
		u.run(4, "verify", r.ID, "--json").failed()
		if held := one[api.Request](u.run(0, "list", "--state", "held", "--json")); held.ID != r.ID {
			t.Errorf("got %+v", held)
		}
	})
	scenario("a list is checked whole, and makes no duplicates", func(t *testing.T, u user) {
		before, file := requests(u), filepath.Join(files, "people.csv")
		rows := fmt.Sprintf("Email,CPF\n%s,\n,%s\nnobody@example.org,\n", bank.People[5].Email(), bank.People[6].CPF)
		u.run(2, "erase", "--yes", "--file", write(t, file, rows+"secret,\n")).says("people.csv:5:").omits("secret")
		u.run(2, "erase", "--file", write(t, file, rows)).says("people.csv:4: nothing matches", "[y/N]")
		if requests(u) != before {
			t.Fatal("a request was submitted")
		}
		u.run(0, "erase", "--yes", "--wait", "--file", file).says("2 erased, 0 held, 1 not found")
		again := lines[api.Request](u.typing(rows).run(0, "erase", "--yes", "--wait", "--file", "-", "--json"))
		if len(again) != 3 || requests(u) != before+3 {
			t.Errorf("got %d rows and %d new requests", len(again), requests(u)-before)
		}
	})
	scenario("an excision takes only what it names", func(t *testing.T, u user) {
		p := bank.People[7]
		var entity int64
		for _, d := range lines[datom.Datom](u.run(0, "db", "log", p.Shard+"/customers")) {
			if d.V == p.Name {
				entity = d.E
			}
		}
		u.typing("y").run(0, "excise", p.Shard+"/customers", "--entity", fmt.Sprint(entity), "--attrs", "customer/name", "--wait")
		u.run(0, "get", demo.Profiles, p.ID).says(p.Email()).omits(p.Name)
		u.run(2, "excise", p.Shard+"/customers", "--attribute", "customer/no-such", "--yes")
	})
	scenario("caches flush and rebuild", func(t *testing.T, u user) {
		u.run(0, "cache", "flush")
		if done := one[api.CacheDone](u.run(0, "cache", "rebuild", "mx/s0/cards", "--json")); done.Parts == 0 {
			t.Error("nothing was rebuilt")
		}
	})
}

func TestInitNeverOverwritesAndUpRefusesABadConfiguration(t *testing.T) {
	config := filepath.Join(t.TempDir(), "expunge.yaml")
	u := user{t: t, dir: filepath.Join(t.TempDir(), "data")}
	u.run(0, "init", "--config", config)
	u.run(0, "check", "--config", config).says("valid")
	u.run(2, "init", "--config", write(t, config, "nonsense: 1\n"))
	u.run(2, append([]string{"up", "--config", config}, freePorts...)...).says("expunge.yaml:1:", "nonsense")
	if _, err := os.Stat(u.dir); err == nil {
		t.Error("the data folder was created")
	}
}

func TestTheDemoEndsCleanRemovesItsFolderAndRefusesAFullOne(t *testing.T) {
	temporary := t.TempDir()
	t.Setenv("TMPDIR", temporary)
	result := one[demo.Result](user{t: t}.run(0, "demo", "--json").says("Clean"))
	if !result.Verification.Clean || !result.Verification.Deep || result.Plan.Datoms == 0 {
		t.Errorf("got %+v", result)
	}
	if left, err := os.ReadDir(temporary); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
	write(t, filepath.Join(temporary, "mine"), "")
	user{t: t, dir: temporary}.run(2, "demo").says("not empty")
}
