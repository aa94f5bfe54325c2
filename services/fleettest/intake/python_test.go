//go:build fleet

package intake

import (
	"os"
	"os/exec"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestThePublisherInPythonHearsOfAnErasureAndOfARefusal(t *testing.T) {
	t.Parallel()
	g := runGuarded(t, "", 2)
	publish := func(identifier string, exit int, says string) {
		python := exec.CommandContext(patient(t), "python3", "../../../docs/examples/publisher.py", "ticket", identifier)
		python.Env = append(os.Environ(), "NATS_URL="+g.url, "NATS_USER=publisher", "NATS_PASSWORD="+password)
		out, err := python.CombinedOutput()
		if scenario.Contains(g.T, string(out), says); python.ProcessState.ExitCode() != exit {
			t.Fatalf("want exit %d, got %v", exit, err)
		}
	}
	publish(ana.ByEmail(), 0, `"request": `)
	g.Gone(ana.Values()...)
	publish(bo.ByEmail(), 1, `"state": "refused"`)
	g.Intact(bo)
}
