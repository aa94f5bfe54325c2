package process

import (
	"bufio"
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"
)

// Endpoint is a data folder's endpoint.json.
type Endpoint struct {
	URL     string `json:"url"`
	Token   string `json:"token"`
	NATSURL string `json:"nats_url"`
}

// ShowLog has a test that failed print a fleet's log: from a panic on, or else its end.
func ShowLog(t *testing.T, path string) {
	if log, err := os.ReadFile(path); err == nil && t.Failed() {
		from := bytes.Index(log, []byte("panic: "))
		if from < 0 {
			from = max(0, len(log)-4000)
		}
		t.Logf("from the fleet's log:\n%.4000s", log[from:])
	}
}

// Up starts a command of `expunge up` on a data folder, and returns once the fleet says that it is ready.
func Up(t *testing.T, cmd *exec.Cmd, data, logPath string) (endpoint Endpoint) {
	t.Helper()
	log, err := os.OpenFile(logPath, os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	must(t, err)
	defer log.Close()
	cmd.Stderr = log
	stdout, err := cmd.StdoutPipe()
	must(t, err)
	must(t, cmd.Start())
	defer KillIfHung(cmd).Stop()
	if _, err := bufio.NewReader(stdout).ReadString('\n'); err != nil {
		t.Fatalf("%s ended before it was ready", cmd.Path)
	}
	text, err := os.ReadFile(filepath.Join(data, "endpoint.json"))
	must(t, err)
	must(t, json.Unmarshal(text, &endpoint))
	return endpoint
}

// Stop sends SIGTERM, which must end in exit 0.
func Stop(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	defer KillIfHung(cmd).Stop()
	must(t, cmd.Process.Signal(syscall.SIGTERM))
	if err := cmd.Wait(); err != nil {
		t.Fatalf("after SIGTERM: %v", err)
	}
}

// Kill sends SIGKILL and waits, unless the command is nil or was never started.
func Kill(cmd *exec.Cmd) {
	if cmd == nil || cmd.Process == nil {
		return
	}
	_ = cmd.Process.Kill() // it may have ended already
	_ = cmd.Wait()         // the error is the kill
}
