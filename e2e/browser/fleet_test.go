//go:build browser

package browser

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience only keeps a test that would hang from doing so.
const patience = 2 * time.Minute

// binary is the path of the expunge under test.
var binary string

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M) error {
	dir, err := os.MkdirTemp("", "expunge-browser-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "expunge")
	build := exec.Command("go", "build", "-o", binary, "./services/cmd/expunge")
	build.Dir = "../.."
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build expunge: %w\n%s", err, output)
	}
	m.Run() // the test binary exits with its result once TestMain returns
	return nil
}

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
	defer time.AfterFunc(patience, func() { _ = cmd.Process.Kill() }).Stop()
	for lines := bufio.NewScanner(stdout); f.address == ""; f.address = printedAddress.FindString(lines.Text()) {
		if !lines.Scan() {
			t.Fatal("the fleet ended before it was ready")
		}
	}
	go func() { _, _ = io.Copy(io.Discard, stdout) }()
	return f
}

func (f *fleet) command(ctx context.Context, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, binary, append([]string{"--data", f.data}, args...)...)
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EXPUNGE_") })
	return cmd
}

// run returns the output of a command, which must end with the exit code.
func (f *fleet) run(exit int, args ...string) string {
	f.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var stderr strings.Builder
	cmd := f.command(ctx, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if cmd.ProcessState.ExitCode() != exit {
		f.t.Fatalf("%q: %v, want exit %d\n%s%s", args, err, exit, out, &stderr)
	}
	return string(out)
}

func file(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
