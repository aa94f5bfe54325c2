// Package process builds expunge and runs it as a child process, for the tests of the binary.
package process

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// Patience only ends a hang. It is far above what anything takes on a busy machine.
const Patience = 3 * time.Minute

// Main is a TestMain that first builds expunge from a repository into a temporary folder, and sets binary to its path.
func Main(m *testing.M, repository string, binary *string) {
	if err := buildAndRun(m, repository, binary); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func buildAndRun(m *testing.M, repository string, binary *string) error {
	dir, err := os.MkdirTemp("", "expunge-e2e-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	*binary = filepath.Join(dir, "expunge")
	if err := RunIn(repository, "go", "build", "-o", *binary, "./services/cmd/expunge"); err != nil {
		return err
	}
	m.Run() // the test binary exits with its result once TestMain returns
	return nil
}

// RunIn runs a tool, such as go or git, in a folder. Its error has the output.
func RunIn(dir, tool string, args ...string) error {
	cmd := exec.Command(tool, args...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", cmd, err, output)
	}
	return nil
}

// Command prepares a run of a program that the user's own settings cannot reach.
func Command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env = Environment()
	return cmd
}

// Environment leaves out the user's own settings, and keeps the AWS SDK from looking for credentials.
func Environment() []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "EXPUNGE_") })
	return append(env, "AWS_EC2_METADATA_DISABLED=true")
}

// KillIfHung kills a started command unless the timer is stopped within Patience.
func KillIfHung(cmd *exec.Cmd) *time.Timer {
	return time.AfterFunc(Patience, func() { _ = cmd.Process.Kill() })
}

// Try runs a command to its end.
func Try(t *testing.T, cmd *exec.Cmd) (exit int, stdout, stderr string) {
	t.Helper()
	var out, errs strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &errs
	must(t, cmd.Start())
	defer KillIfHung(cmd).Stop()
	_ = cmd.Wait() // the exit code tells
	return cmd.ProcessState.ExitCode(), out.String(), errs.String()
}

// Run is Try for a command that must end with the given exit code.
func Run(t *testing.T, want int, cmd *exec.Cmd) (stdout, stderr string) {
	t.Helper()
	exit, stdout, stderr := Try(t, cmd)
	if exit != want {
		t.Fatalf("%q: exit %d, want %d\nstdout: %.2000s\nstderr: %.2000s", cmd.Args[1:], exit, want, stdout, stderr)
	}
	return stdout, stderr
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
