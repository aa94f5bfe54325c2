package e2e

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
)

const patience = process.Patience

// binary is the path of the expunge under test.
var binary string

func TestMain(m *testing.M) { process.Main(m, "..", &binary) }

// The exit codes.
const (
	done     = 0
	failed   = 1
	badInput = 2
	noMatch  = 3
	waiting  = 4
)

// outcome is how a command ended.
type outcome struct {
	exit           int
	stdout, stderr string
}

// command prepares a run of the binary that the user's own settings cannot reach.
func command(ctx context.Context, args ...string) *exec.Cmd {
	return process.Command(ctx, binary, args...)
}

// expunge runs a command to its end, which must come with the given exit code.
func expunge(t *testing.T, exit int, args ...string) outcome {
	t.Helper()
	stdout, stderr := process.Run(t, exit, command(t.Context(), args...))
	return outcome{exit, stdout, stderr}
}

// decodeAll decodes text that holds nothing but JSON values.
func decodeAll[T any](t *testing.T, text string) (values []T) {
	t.Helper()
	for decoder := json.NewDecoder(strings.NewReader(text)); ; {
		var value T
		if err := decoder.Decode(&value); errors.Is(err, io.EOF) {
			return values
		} else if err != nil {
			t.Fatalf("%v in:\n%.2000s", err, text)
		}
		values = append(values, value)
	}
}

// decode decodes text that holds exactly one JSON value.
func decode[T any](t *testing.T, text string) T {
	t.Helper()
	values := decodeAll[T](t, text)
	if len(values) != 1 {
		t.Fatalf("%d JSON values, want one:\n%.2000s", len(values), text)
	}
	return values[0]
}

// inputFile writes a file outside every fleet's folder, and returns its path.
func inputFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}
