//go:build upgrade

package upgrade

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
)

// services are today's, with those of the webhook store.
var services = []string{
	"requests", "excisor", "discovery", "extractor", "cache", "serving", "series", "vault",
	"backups", "verifier", "notifier", "gateway", "store-crm", "verify-crm",
}

// secret serves as every token of the test.
const secret = "a-secret-that-is-long-enough-for-any-token"

// apart is a shop whose services are processes of their own, on one NATS server and one `db serve`.
type apart struct {
	*shop
	crm *crm
	// release and today have the same configuration, but that the release's has no stores.
	release, today build
	processes      map[string]*child
}

type child struct {
	*exec.Cmd
	log string
}

// noProcesses starts nothing, and sees to it that whatever is spawned ends with the test.
func noProcesses(t *testing.T) *apart {
	a := &apart{shop: &shop{fleet: newFleet(t)}, processes: map[string]*child{}}
	t.Cleanup(func() {
		for _, p := range a.processes {
			process.Kill(p.Cmd)
			if log := a.logOf(p); t.Failed() {
				t.Logf("%s ends:\n%s", filepath.Base(p.log), log[max(0, len(log)-800):])
			}
		}
	})
	return a
}

// newApart starts NATS and the databases.
func newApart(t *testing.T) *apart {
	a := noProcesses(t)
	a.crm = newCRM(t)
	config := strings.Replace(release.config, "interval: 1h", "interval: 1s", 1) + "sources: {token: " + secret + "}\n"
	a.spawn("nats", today.program("nats-node"), "--jetstream", "--store_dir", filepath.Join(a.root, "nats"), "--addr", "127.0.0.1", "--port", "-1")
	a.spawn("db", today.program("expunge"), "db", "serve", "--data", filepath.Join(a.root, "db"), "--config", a.file("db.yaml", config), "--listen", "127.0.0.1:0")
	config = strings.ReplaceAll(config, "    shards:", "    source: "+a.logs("db", `at (http://[0-9.]+:[0-9]+)`)+"\n    shards:") + fmt.Sprintf(`
nats: {url: "nats://%s"}
storage: {lake: data/lake, journal: data/journal, keys: data/keys, backups: data/backups, tables: data/tables, master_key: data/master.key}
access: {admin_token: %s}
`, a.logs("nats", `client connections on (\S+)`), secret)
	a.release = build{release.dir, config}
	a.today = build{today.dir, config + fmt.Sprintf("stores: [{name: crm, type: webhook, url: %q, secret: %s, identifiers: [email]}]\n", a.crm.url, secret)}
	return a
}

func (a *apart) spawn(name, program string, args ...string) {
	a.t.Helper()
	log, err := os.CreateTemp(a.root, name+".log.")
	a.must(err)
	defer log.Close()
	cmd := process.Command(context.Background(), program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	a.must(cmd.Start())
	a.processes[name] = &child{cmd, log.Name()}
}

func (a *apart) logOf(p *child) string {
	log, _ := os.ReadFile(p.log) // it was made before the process
	return string(log)
}

// until polls. What it waits for may come with no change of the ledger to follow.
func (a *apart) until(what string, look func() (state any, done bool)) {
	a.t.Helper()
	for began := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		if state, done := look(); done {
			return
		} else if time.Since(began) > patience {
			a.t.Fatalf("waiting for %s: %+v", what, state)
		}
	}
}

// logs waits for a pattern in the log of a process, and returns its last group.
func (a *apart) logs(name, pattern string) string {
	a.t.Helper()
	var match []string
	wanted := regexp.MustCompile(pattern)
	a.until(name+" to log "+pattern, func() (any, bool) {
		match = wanted.FindStringSubmatch(a.logOf(a.processes[name]))
		return "it has not", match != nil
	})
	return match[len(match)-1]
}

// launch starts a build's service, and does not wait for it.
func (a *apart) launch(b build, service string, flags ...string) {
	a.t.Helper()
	program, args := "expunge-"+service, append(flags, "--config", a.file(service+".yaml", b.config))
	switch service {
	case "store-crm":
		program = "expunge-webhook"
	case "verify-crm":
		program, args = "expunge-webhook", append(args, "--verify")
	case "gateway":
		args = append(args, "--listen", "127.0.0.1:0")
	}
	a.spawn(service, b.program(program), args...)
}

func (a *apart) awaitReady(services ...string) {
	a.t.Helper()
	for _, service := range services {
		a.logs(service, `"message":"ready"`)
	}
}

// halt stops services with SIGTERM, which must end in exit 0.
func (a *apart) halt(services ...string) {
	a.t.Helper()
	for _, service := range services {
		old := a.processes[service]
		defer process.KillIfHung(old.Cmd).Stop()
		a.must(old.Process.Signal(syscall.SIGTERM))
	}
	for _, service := range services {
		a.must(a.processes[service].Wait())
	}
}

// replace stops a service, and starts a build's in its place.
func (a *apart) replace(service string, b build) {
	a.t.Helper()
	a.halt(service)
	a.launch(b, service)
	a.awaitReady(service)
}

// useGateway sends commands and calls to today's gateway from now on.
func (a *apart) useGateway() {
	a.t.Helper()
	a.build, a.remote = a.today, true
	a.endpoint.URL, a.endpoint.Token = "http://"+a.logs("gateway", `"listen":"(.*?)"`), secret
}
