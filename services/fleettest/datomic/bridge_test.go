//go:build datomic

// Package datomic tests the bridge, and the fleet on it, against the real peer
// library. `make test-datomic` builds the bridge first.
package datomic

import (
	"bufio"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

const (
	target = "../../datomic-bridge/target/"
	token  = "a-token-for-the-tests"
	memory = "datomic:mem://{country}-{shard}-{name}"
)

var (
	// transactor is the URI template of a real one, or empty.
	transactor = os.Getenv("EXPUNGE_TEST_DATOMIC_URI")
	// standIn is a bridge whose databases are in storage, behind the stand-in for a transactor.
	standIn *bridge
	// shared serves every test that needs no settings of its own. It is standIn, unless there is a real transactor.
	shared *bridge

	asShipped   = []string{"-jar", target + "bridge.jar"}
	withStandIn = []string{"-cp", target + "bridge.jar", "clojure.main", "--report", "stderr", "testdata/transactor.clj"}
)

func TestMain(m *testing.M) {
	var err error
	standIn, err = startBridge(withStandIn, "URI="+memory)
	if shared = standIn; err == nil && transactor != "" {
		if shared, err = startBridge(asShipped, "URI="+transactor, "SANDBOX=true"); err != nil {
			err = errors.Join(err, standIn.stop())
		}
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	code := m.Run()
	for _, b := range slices.Compact([]*bridge{standIn, shared}) {
		if err := b.stop(); err != nil || strings.Contains(b.log.String(), "secret") || strings.Contains(b.log.String(), "the stand-in failed") {
			fmt.Fprintf(os.Stderr, "the bridge must stop cleanly, and log no value: %v\n%s", err, &b.log)
			code = 1
		}
	}
	os.Exit(code)
}

// bridge is a running process. Its log may be read once it has stopped.
type bridge struct {
	url      string
	storage  string // where the stand-in shows what it has stored
	endpoint *remote.Endpoint
	log      strings.Builder
	stop     func() error
}

// java returns a command whose only bridge settings are the given ones, each written as "NAME=value".
func java(settings []string, args ...string) *exec.Cmd {
	cmd := exec.Command("java", append([]string{"-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"}, args...)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EXPUNGE_BRIDGE_") })
	for _, setting := range append([]string{"LISTEN=127.0.0.1:0", "TOKEN=" + token}, settings...) {
		cmd.Env = append(cmd.Env, "EXPUNGE_BRIDGE_"+setting)
	}
	return cmd
}

func startBridge(program []string, settings ...string) (*bridge, error) {
	cmd := java(settings, program...)
	stderr, err := cmd.StderrPipe()
	if cmd.Stdout = cmd.Stderr; err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, err
	}
	b, ready, ended := &bridge{}, make(chan string, 1), make(chan struct{})
	go func() {
		defer close(ended)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			var line struct{ Message, URL string }
			if b.log.WriteString(lines.Text() + "\n"); json.Unmarshal(lines.Bytes(), &line) == nil && line.Message == "ready" {
				ready <- line.URL
			} else if line.Message == "storage" {
				b.storage = line.URL
			}
		}
	}()
	select {
	case b.url = <-ready:
	case <-ended:
		return nil, fmt.Errorf("the bridge did not start (%w): %s", cmd.Wait(), &b.log)
	}
	b.stop = sync.OnceValue(func() error {
		err := cmd.Process.Signal(syscall.SIGTERM)
		<-ended
		return errors.Join(err, cmd.Wait())
	})
	b.endpoint, err = remote.NewEndpoint(b.url, token, "")
	return b, err
}

// newName returns a name that no earlier run has left on a transactor.
func newName() string { return "expunge-test-" + strings.ToLower(rand.Text()[:12]) }

func onDatomic(*testing.T) source.Source { return shared.endpoint.Database("br/s0/" + newName()) }

// onStandIn is for a test that must know when each indexing job runs, which a real transactor decides.
func onStandIn(*testing.T) source.Source { return standIn.endpoint.Database("br/s0/" + newName()) }

func embedded(t *testing.T) source.Source {
	db, err := datomdb.Open(t.TempDir())
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func load(t *testing.T, src source.Source, text string) source.Loaded {
	t.Helper()
	loaded, err := src.Load(t.Context(), edntext.File(text))
	check(t, err)
	return loaded
}

func logFrom(t *testing.T, src source.Source, from int64) []datom.Datom {
	t.Helper()
	log, err := source.Collect(src.Log(t.Context(), from, math.MaxInt64))
	check(t, err)
	return log
}

func define(name, typ, cardinality, more string) string {
	return fmt.Sprintf("{:db/ident :%s :db/valueType :db.type/%s :db/cardinality :db.cardinality/%s %s}", name, typ, cardinality, more)
}
