//go:build fleet

package fleet

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/compose-spec/compose-go/v2/types"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/services/stores/postgres/pgtest"
)

var (
	nodes    = []string{"nats-0", "nats-1", "nats-2"}
	services = []string{
		"requests", "excisor", "discovery", "extractor", "cache", "serving",
		"series", "vault", "backups", "verifier", "notifier", "gateway",
	}
	// storeServices are those of the test's three configured stores. The compose file lacks the CRM's.
	storeServices = []string{"store-crm", "verify-crm", "store-shop", "verify-shop", "store-clicks", "verify-clicks"}
	everyService  = slices.Concat(services, storeServices)
)

// stack is docker-compose.yml as processes.
type stack struct {
	t         *testing.T
	dir       string // holds secrets/, deploy/, volumes/ and logs/
	project   *types.Project
	processes map[string][]*process // by compose service
	seed      uint64
	faults    tally
	traps     traps
	wire      *wire
	cloud     *cloud
	crm       *crm
	shop      *pgtest.Server
}

// newStack prepares the named compose services, and starts none.
func newStack(t *testing.T, names ...string) *stack {
	s := &stack{t: t, dir: scratch(t), processes: map[string][]*process{}, seed: uint64(setting(t, "EXPUNGE_TEST_SEED", 1))}
	if keep := os.Getenv("EXPUNGE_TEST_KEEP"); keep != "" {
		var err error
		s.dir, err = os.MkdirTemp(keep, t.Name())
		must(t, err)
	}
	must(t, os.Mkdir(filepath.Join(s.dir, "logs"), 0o700))
	s.project = loadCompose(t, filepath.Join(s.dir, "secrets"))
	grant(t, s.granted(""))
	s.addWebhookStore()
	if slices.Contains(names, "store-shop") {
		s.openShop()
	}
	s.wire, s.cloud, s.crm = newWire(s), newCloud(s), newCRM(s)
	for _, service := range names {
		c := s.project.Services[service]
		for n := range c.GetScale() {
			name := fmt.Sprint(service, ".", n)
			p := &process{service: service, name: name, log: filepath.Join(s.dir, "logs", name), addresses: map[string]string{}}
			s.processes[service] = append(s.processes[service], p)
		}
	}
	for _, p := range s.replicas(names...) {
		s.translate(p, s.project.Services[p.service])
	}
	t.Cleanup(func() {
		for _, p := range s.replicas(names...) {
			if p.kill(); t.Failed() {
				t.Logf("the log of %s ends:\n%s", p.name, lastWords(p.log))
			}
		}
	})
	return s
}

// scratch returns a folder in memory, if there is room and it takes the attributes
// that versitygw sets. Syncs to a disk would take most of the test's time, and a
// killed process cannot tell the difference.
func scratch(t *testing.T) string {
	dir, err := os.MkdirTemp("/dev/shm", "expunge-fleet-")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	var space syscall.Statfs_t
	if syscall.Statfs(dir, &space) != nil || int64(space.Bavail)*space.Bsize < 2<<30 || syscall.Setxattr(dir, "user.probe", []byte("1"), 0) != nil {
		return t.TempDir()
	}
	return dir
}

func lastWords(path string) []byte {
	log, _ := os.ReadFile(path) // one that never ran has none
	if from := bytes.Index(log, []byte("panic: ")); from >= 0 {
		return log[from:min(len(log), from+3000)]
	}
	lines := slices.DeleteFunc(slices.Collect(bytes.Lines(log)), func(line []byte) bool { return bytes.Contains(line, []byte(`"debug"`)) })
	return bytes.Join(lines[max(0, len(lines)-4):], nil)
}

func (s *stack) replicas(names ...string) (all []*process) {
	for _, name := range names {
		all = append(all, s.processes[name]...)
	}
	return all
}

func (s *stack) volume(name string) string { return filepath.Join(s.dir, "volumes", name) }

func (s *stack) secret(name string) string { return s.project.Environment[name] }

// await polls until look says that it is done. It fails once the state that look
// describes has stood for too long, or a process has ended unasked.
func (s *stack) await(what string, look func() (state string, done bool)) {
	s.t.Helper()
	for last, since := "", time.Now(); ; time.Sleep(100 * time.Millisecond) {
		state, done := look()
		if done {
			return
		}
		if s.t.Failed() {
			s.t.Fatalf("gave up waiting for %s", what)
		} else if state != last {
			last, since = state, time.Now()
		} else if time.Since(since) > patience {
			s.t.Fatalf("waiting for %s, no progress for %v: %s", what, patience, state)
		}
		for _, replicas := range s.processes {
			for _, p := range replicas {
				if exit, expected := p.exit(); exit != nil && !expected {
					s.t.Fatalf("waiting for %s, %s ended: %v", what, p.name, exit)
				}
			}
		}
	}
}

// start returns once every replica of these compose services answers.
func (s *stack) start(names ...string) {
	s.t.Helper()
	for _, p := range s.replicas(names...) {
		must(s.t, p.start())
	}
	s.awaitReady(names...)
}

func (s *stack) awaitReady(names ...string) {
	s.t.Helper()
	waiting := s.replicas(names...)
	s.await(strings.Join(names, ", "), func() (string, bool) {
		for len(waiting) > 0 && ready(waiting[0]) {
			waiting = waiting[1:]
		}
		if len(waiting) == 0 {
			return "", true
		}
		return waiting[0].name + " is not ready", false
	})
}

var probes = &http.Client{Timeout: 5 * time.Second}

func ready(p *process) bool {
	address, path := p.addresses["9090"], "/readyz"
	if slices.Contains(nodes, p.service) {
		address, path = p.addresses["8222"], "/healthz"
	} else if address == "" {
		path = "" // any answer will do
		for _, address = range p.addresses {
			break
		}
	}
	response, err := probes.Get("http://" + address + path)
	if err != nil {
		return false
	}
	response.Body.Close()
	return path == "" || response.StatusCode == http.StatusOK
}

// stop sends SIGTERM, which must end in exit 0.
func (s *stack) stop(names ...string) {
	s.t.Helper()
	for _, p := range s.replicas(names...) {
		p.signal(syscall.SIGTERM)
	}
	for _, p := range s.replicas(names...) {
		s.await(p.name+" to stop", func() (string, bool) {
			exit, _ := p.exit()
			if exit != nil && !exit.Success() {
				s.t.Errorf("after SIGTERM, %s ended with %v", p.name, exit)
			}
			return "", exit != nil
		})
	}
}

// run is `docker compose run`. The command must end with the given exit code.
func (s *stack) run(exit int, service string, args ...string) []byte {
	s.t.Helper()
	var stdout, stderr bytes.Buffer
	cmd := s.processes[service][0].command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	must(s.t, cmd.Start())
	defer time.AfterFunc(3*patience, func() { _ = cmd.Process.Kill() }).Stop()
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != exit {
		said := stderr.Bytes()
		s.t.Fatalf("%s %v: %v, want exit %d\n%.2000s\n%s", service, args, cmd.ProcessState, exit, &stdout, said[max(0, len(said)-2000):])
	}
	return stdout.Bytes()
}

// passwordOf returns the variable that has a NATS user's password.
func passwordOf(user string) string {
	return "NATS_PASSWORD_" + strings.ToUpper(strings.ReplaceAll(user, "-", "_"))
}

// connect reaches the cluster as a user of users.conf, past the proxies.
func (s *stack) connect(user string, options ...nats.Option) jetstream.JetStream {
	s.t.Helper()
	conn, err := nats.Connect(s.natsURL(), append([]nats.Option{
		nats.UserInfo(user, s.secret(passwordOf(user))), nats.RootCAs(s.project.Secrets["ca.pem"].File), nats.CustomInboxPrefix("_INBOX_" + user),
		nats.MaxReconnects(-1), nats.ReconnectWait(250 * time.Millisecond), nats.Timeout(20 * time.Second),
	}, options...)...)
	must(s.t, err)
	s.t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	must(s.t, err)
	return js
}

func (s *stack) natsURL() string {
	var urls []string
	for _, p := range s.replicas(nodes...) {
		urls = append(urls, "nats://"+p.addresses["4222"])
	}
	return strings.Join(urls, ",")
}
