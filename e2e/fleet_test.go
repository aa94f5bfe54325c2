package e2e

import (
	"bufio"
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
	"time"
)

const anyPort = "127.0.0.1:0"

type endpoint struct {
	URL     string `json:"url"`
	Token   string `json:"token"`
	NATSURL string `json:"nats_url"`
}

// fleet is a data folder, and the `expunge up` that may be running on it.
type fleet struct {
	endpoint
	t      *testing.T
	config string
	root   string // holds the data folder and the log, and nothing else
	up     *exec.Cmd
}

func newFleet(t *testing.T, config string) *fleet {
	f := &fleet{t: t, config: config, root: t.TempDir()}
	t.Cleanup(func() {
		if f.up != nil {
			f.kill()
		}
		if log, err := os.ReadFile(f.logPath()); err == nil && t.Failed() {
			from := bytes.Index(log, []byte("panic: "))
			if from < 0 {
				from = max(0, len(log)-2000)
			}
			t.Logf("from the fleet's log:\n%.2000s", log[from:])
		}
	})
	return f
}

func startFleet(t *testing.T, config string) *fleet {
	t.Helper()
	f := newFleet(t, config)
	f.start()
	return f
}

// path returns a path in the data folder.
func (f *fleet) path(parts ...string) string {
	return filepath.Join(f.root, "data", filepath.Join(parts...))
}

func (f *fleet) logPath() string { return filepath.Join(f.root, "log") }

// start returns once the fleet says that it is ready. It logs at debug, so that
// a search of the log covers all that can be written there.
func (f *fleet) start() {
	f.t.Helper()
	log, err := os.OpenFile(f.logPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	must(f.t, err)
	defer log.Close()
	up := command(context.Background(), "up", "--data", f.path(), "--config", f.config,
		"--listen", anyPort, "--nats-listen", anyPort, "--log-level", "debug")
	up.Stderr = log
	stdout, err := up.StdoutPipe()
	must(f.t, err)
	must(f.t, up.Start())
	f.up = up
	defer f.killIfHung().Stop()
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		f.t.Fatal("the fleet ended before it was ready")
	}
	text, err := os.ReadFile(f.path("endpoint.json"))
	must(f.t, err)
	f.endpoint = decode[endpoint](f.t, string(text))
}

func (f *fleet) killIfHung() *time.Timer {
	process := f.up.Process
	return time.AfterFunc(patience, func() { _ = process.Kill() })
}

// stop sends SIGTERM, which must end in exit 0.
func (f *fleet) stop() {
	f.t.Helper()
	defer f.killIfHung().Stop()
	must(f.t, f.up.Process.Signal(syscall.SIGTERM))
	err := f.up.Wait()
	if f.up = nil; err != nil {
		f.t.Fatalf("after SIGTERM: %v", err)
	}
}

func (f *fleet) kill() {
	_ = f.up.Process.Kill() // it may have ended already
	_ = f.up.Wait()         // the error is the kill
	f.up = nil
}

// run runs a command against the fleet, which must end with the given exit code.
func (f *fleet) run(exit int, args ...string) outcome {
	f.t.Helper()
	return expunge(f.t, exit, append([]string{"--data", f.path()}, args...)...)
}

func (f *fleet) load(database string, files ...string) {
	f.t.Helper()
	f.run(done, append([]string{"db", "load", database}, files...)...)
}

func (f *fleet) sync() {
	f.t.Helper()
	f.run(done, "sync")
}

// row returns a dataset's one row with that key.
func (f *fleet) row(dataset, key string) map[string]any {
	f.t.Helper()
	return decode[map[string]any](f.t, f.run(done, "get", dataset, key).stdout)
}
