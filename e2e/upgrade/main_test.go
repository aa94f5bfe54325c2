//go:build upgrade

package upgrade

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/process"
)

// releaseCommit is the build whose data every later one must take over.
const releaseCommit = "73fff4bd843b83f13f049e04936de78425ba41da"

// build is the folder of one expunge's commands, and the configuration that they run with.
type build struct{ dir, config string }

func (b build) program(name string) string { return filepath.Join(b.dir, name) }

// The two have a configuration each, so that an upgrade can change a kind's rule.
var (
	release = build{config: configuration("{match: digits}")}
	today   = build{config: configuration("{match: phone, region: BR}")}
)

func TestMain(m *testing.M) {
	if err := buildAndRun(m); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// buildAndRun builds into bin/, so that the next run links only what has changed.
func buildAndRun(m *testing.M) error {
	repository, err := filepath.Abs("../..")
	if err != nil {
		return err
	}
	release.dir, today.dir = filepath.Join(repository, "bin/upgrade", releaseCommit), filepath.Join(repository, "bin/upgrade/today")
	if err := buildRelease(repository); err != nil {
		return err
	}
	if err := buildIn(repository, today.dir, "./services/cmd/..."); err != nil {
		return err
	}
	m.Run() // the test binary exits with its result once TestMain returns
	return nil
}

// buildRelease builds the commands that the tests use and no earlier run has left.
func buildRelease(repository string) error {
	programs := []string{"expunge"}
	for _, s := range stragglers {
		programs = append(programs, "expunge-"+s.service)
	}
	var missing []string
	for _, name := range programs {
		if exec.Command(release.program(name), "--version").Run() != nil {
			missing = append(missing, "./services/cmd/"+name)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	dir, err := os.MkdirTemp("", "expunge-upgrade-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	archive := filepath.Join(dir, "release.tar")
	if err := process.RunIn(repository, "git", "archive", "--prefix=release/", "--output", archive, releaseCommit); err != nil {
		return fmt.Errorf("the history must have the release; in a shallow clone, run `git fetch --unshallow`: %w", err)
	}
	if err := process.RunIn(dir, "tar", "-xf", archive); err != nil {
		return err
	}
	return buildIn(filepath.Join(dir, "release"), release.dir, missing...)
}

func buildIn(source, into string, packages ...string) error {
	return process.RunIn(source, "go", append([]string{"build", "-buildvcs=false", "-o", into + "/"}, packages...)...)
}
