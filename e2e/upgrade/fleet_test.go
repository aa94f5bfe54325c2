//go:build upgrade

package upgrade

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience only ends a hang. It is far above what anything takes on a busy machine.
const patience = 3 * time.Minute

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
	endpoint endpoint
	// remote means that the endpoint is a gateway's, which the data folder does not name.
	remote bool
}

type endpoint struct {
	URL     string `json:"url"`
	Token   string `json:"token"`
	NATSURL string `json:"nats_url"`
}

func newFleet(t *testing.T) *fleet {
	f := &fleet{t: t, root: t.TempDir()}
	t.Cleanup(func() {
		if f.up != nil {
			f.kill()
		}
		if log, err := os.ReadFile(filepath.Join(f.root, "log")); err == nil && t.Failed() {
			t.Logf("the fleet's log ends:\n%s", log[max(0, len(log)-4000):])
		}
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
	where, env := []string{"--data", f.path("")}, environment()
	if f.remote {
		where, env = []string{"--server", f.endpoint.URL}, append(env, "EXPUNGE_TOKEN="+f.endpoint.Token)
	}
	cmd := exec.CommandContext(ctx, f.build.program("expunge"), append(where, args...)...)
	cmd.Env = env
	return cmd
}

// environment leaves out the user's own settings.
func environment() []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EXPUNGE_") })
	return append(env, "AWS_EC2_METADATA_DISABLED=true")
}

// start returns once a build says that it is ready. Commands then use that build too.
func (f *fleet) start(b build) {
	f.t.Helper()
	log, err := os.OpenFile(filepath.Join(f.root, "log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	f.must(err)
	defer log.Close()
	f.build = b
	up := f.command(context.Background(), "up", "--config", f.file("expunge.yaml", b.config), "--listen", "127.0.0.1:0", "--nats-listen", "127.0.0.1:0")
	up.Stderr = log
	stdout, err := up.StdoutPipe()
	f.must(err)
	f.must(up.Start())
	f.up = up
	defer f.killIfHung().Stop()
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		f.t.Fatalf("%s ended before it was ready", b.program("expunge"))
	}
	text, err := os.ReadFile(f.path("endpoint.json"))
	f.must(err)
	f.endpoint = decode[endpoint](f, string(text))
}

func (f *fleet) killIfHung() *time.Timer {
	process := f.up.Process
	return time.AfterFunc(patience, func() { _ = process.Kill() })
}

// stop sends SIGTERM, which must end in exit 0.
func (f *fleet) stop() {
	f.t.Helper()
	defer f.killIfHung().Stop()
	f.must(f.up.Process.Signal(syscall.SIGTERM))
	err := f.up.Wait()
	f.up = nil
	f.must(err)
}

func (f *fleet) kill() {
	_ = f.up.Process.Kill() // it may have ended already
	_ = f.up.Wait()         // the error is the kill
	f.up = nil
}

// try runs a command to its end.
func (f *fleet) try(args ...string) (exit int, stdout, stderr string) {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(f.t.Context(), patience)
	defer cancel()
	var out, errs bytes.Buffer
	cmd := f.command(ctx, args...)
	cmd.Stdout, cmd.Stderr = &out, &errs
	if err := cmd.Run(); cmd.ProcessState == nil {
		f.t.Fatal(err)
	}
	return cmd.ProcessState.ExitCode(), out.String(), errs.String()
}

// run returns the output of a command, which must end with the given exit code.
func (f *fleet) run(want int, args ...string) string {
	f.t.Helper()
	exit, stdout, stderr := f.try(args...)
	if exit != want {
		f.t.Fatalf("expunge %q: exit %d, want %d\nstdout: %.2000s\nstderr: %.2000s", args, exit, want, stdout, stderr)
	}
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
