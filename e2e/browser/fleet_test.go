//go:build browser

package browser

import (
	"bufio"
	"bytes"
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
)

// patience only keeps a test that would hang from doing so.
const patience = 2 * time.Minute

// binary is the path of the expunge under test.
var binary string

func TestMain(m *testing.M) { process.Main(m, "../..", &binary) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// fleet is a data folder, with `expunge up` or `expunge demo --serve` running on it.
type fleet struct {
	t    *testing.T
	data string
	// address is the first one that it printed.
	address string
}

var printedAddress = regexp.MustCompile(`http://127\.0\.0\.1:[^\s,]+`)

func serve(t *testing.T, args ...string) *fleet {
	t.Helper()
	f := &fleet{t: t, data: filepath.Join(t.TempDir(), "data")}
	var log bytes.Buffer
	cmd := f.command(context.Background(), args...)
	cmd.Stderr = &log
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // Wait tells if it had ended
		if err := cmd.Wait(); err != nil || t.Failed() {
			t.Errorf("the fleet ended with %v, and its log with:\n%s", err, log.Bytes()[max(0, log.Len()-3000):])
		}
	})
	defer process.KillIfHung(cmd).Stop()
	for lines := bufio.NewScanner(stdout); f.address == ""; f.address = printedAddress.FindString(lines.Text()) {
		if !lines.Scan() {
			t.Fatal("the fleet ended before it was ready")
		}
	}
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	return f
}

func (f *fleet) command(ctx context.Context, args ...string) *exec.Cmd {
	return process.Command(ctx, binary, append([]string{"--data", f.data}, args...)...)
}

// run returns the output of a command, which must end with the exit code.
func (f *fleet) run(exit int, args ...string) string {
	f.t.Helper()
	stdout, _ := process.Run(f.t, exit, f.command(context.Background(), args...))
	return stdout
}

func file(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// up starts a fleet with a configuration.
func up(t *testing.T, config string) *fleet {
	t.Helper()
	return serve(t, "up", "--config", file(t, "expunge.yaml", config), "--listen", "127.0.0.1:0", "--nats-listen", "127.0.0.1:0")
}

// token creates an API token.
func (f *fleet) token(name string, flags ...string) string {
	f.t.Helper()
	return decode[struct{ Token string }](f.t, f.run(0, append([]string{"token", "create", "--json", "--name", name}, flags...)...)).Token
}
