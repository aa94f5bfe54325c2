//go:build fleet

package version

import (
	"os/exec"
	"strings"
	"testing"
)

func TestWhatMakeBuildsGivesItsCommitThoughGoRecordsNone(t *testing.T) {
	const root = "../../../.."
	head, err := exec.CommandContext(t.Context(), "git", "-C", root, "rev-parse", "HEAD").Output()
	if err != nil {
		t.Fatal(err)
	}
	build := exec.CommandContext(t.Context(), "make", "-s", "-C", root, "-f", "Makefile", "-f", "-", "show")
	build.Stdin = strings.NewReader("show: ; $(GO) run -buildvcs=false $(LINK) ./services/internal/run/version/testdata/show\n")
	if got, err := build.CombinedOutput(); err != nil || !strings.Contains(string(got), "(commit "+string(head[:12])) {
		t.Errorf("at %s the version is %s (%v)", head, got, err)
	}
}
