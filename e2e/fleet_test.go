package e2e

import (
	"context"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
)

const anyPort = "127.0.0.1:0"

type endpoint process.Endpoint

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
		f.kill()
		process.ShowLog(t, f.logPath())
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
	f.up = command(context.Background(), "up", "--data", f.path(), "--config", f.config,
		"--listen", anyPort, "--nats-listen", anyPort, "--log-level", "debug")
	f.endpoint = endpoint(process.Up(f.t, f.up, f.path(), f.logPath()))
}

func (f *fleet) stop() {
	f.t.Helper()
	process.Stop(f.t, f.up)
	f.up = nil
}

func (f *fleet) kill() {
	process.Kill(f.up)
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
