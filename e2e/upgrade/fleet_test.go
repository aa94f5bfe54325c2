//go:build upgrade

package upgrade

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
)

const patience = process.Patience

// The exit codes.
const (
	done       = 0
	failed     = 1
	badUsage   = 2
	notCovered = 4
)

// fleet is a data folder, and the `expunge up` of whichever build is running on it.
type fleet struct {
	t        *testing.T
	root     string
	build    build
	up       *exec.Cmd
	endpoint process.Endpoint
	// remote means that the endpoint is a gateway's, which the data folder does not name.
	remote bool
}

func newFleet(t *testing.T) *fleet {
	f := &fleet{t: t, root: t.TempDir()}
	t.Cleanup(func() {
		f.kill()
		process.ShowLog(t, filepath.Join(f.root, "log"))
	})
	return f
}

func (f *fleet) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// path returns a path in the data folder.
func (f *fleet) path(name string) string { return filepath.Join(f.root, "data", name) }

// file writes a file beside the data folder, and returns its path.
func (f *fleet) file(name, content string) string {
	f.t.Helper()
	path := filepath.Join(f.root, name)
	f.must(os.WriteFile(path, []byte(content), 0o600))
	return path
}

// command prepares a run of the present build.
func (f *fleet) command(ctx context.Context, args ...string) *exec.Cmd {
	if !f.remote {
		return process.Command(ctx, f.build.program("expunge"), append([]string{"--data", f.path("")}, args...)...)
	}
	cmd := process.Command(ctx, f.build.program("expunge"), append([]string{"--server", f.endpoint.URL}, args...)...)
	cmd.Env = append(cmd.Env, "EXPUNGE_TOKEN="+f.endpoint.Token)
	return cmd
}

// start returns once a build says that it is ready. Commands then use that build too.
func (f *fleet) start(b build) {
	f.t.Helper()
	f.build = b
	f.up = f.command(context.Background(), "up", "--config", f.file("expunge.yaml", b.config), "--listen", "127.0.0.1:0", "--nats-listen", "127.0.0.1:0")
	f.endpoint = process.Up(f.t, f.up, f.path(""), filepath.Join(f.root, "log"))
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

// try runs a command to its end.
func (f *fleet) try(args ...string) (exit int, stdout, stderr string) {
	f.t.Helper()
	return process.Try(f.t, f.command(f.t.Context(), args...))
}

// run returns the output of a command, which must end with the given exit code.
func (f *fleet) run(want int, args ...string) string {
	f.t.Helper()
	stdout, _ := process.Run(f.t, want, f.command(f.t.Context(), args...))
	return stdout
}

// create runs a command that makes something, and returns its id.
func (f *fleet) create(args ...string) string {
	f.t.Helper()
	return decode[struct{ ID string }](f, f.run(done, append(args, "--json")...)).ID
}

// each runs a command once for each of some last arguments.
func (f *fleet) each(command string, args ...string) {
	f.t.Helper()
	for _, arg := range args {
		f.run(done, command, arg)
	}
}

func (f *fleet) sync() {
	f.t.Helper()
	f.run(done, "sync")
}

func decode[T any](f *fleet, text string) (value T) {
	f.t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		f.t.Fatalf("%v in:\n%.2000s", err, text)
	}
	return value
}

// jetStream connects to the fleet's NATS. The caller closes the connection.
func (f *fleet) jetStream() jetstream.JetStream {
	f.t.Helper()
	conn, err := nats.Connect(f.endpoint.NATSURL, nats.NoReconnect(), nats.Timeout(patience))
	f.must(err)
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(patience))
	f.must(err)
	return js
}
