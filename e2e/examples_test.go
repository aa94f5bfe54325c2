//go:build fleet

package e2e

import (
	"bufio"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// background starts a process, which ends with the test, and returns its first line that has a text.
func background(t *testing.T, cmd *exec.Cmd, ready string) string {
	t.Helper()
	out, err := cmd.StdoutPipe()
	must(t, err)
	cmd.Stderr = cmd.Stdout
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = cmd.Process.Signal(syscall.SIGKILL)
		_ = cmd.Wait()
	})
	var said []string
	for lines := bufio.NewScanner(out); lines.Scan(); said = append(said, lines.Text()) {
		if line := lines.Text(); strings.Contains(line, ready) {
			go func() {
				for lines.Scan() {
				}
			}()
			return line
		}
	}
	t.Fatalf("%s ended: %s", cmd, said)
	return ""
}

func TestTheExamplesInPythonAndGoEraseAPerson(t *testing.T) {
	t.Setenv("CRM_SECRET", "sixteen bytes or more")
	dir := t.TempDir()
	contacts, program := filepath.Join(dir, "contacts.db"), filepath.Join(dir, "profiles-store")
	sql := func(statement string) string {
		out, err := exec.Command("python3", "-c", "import sqlite3,sys; db=sqlite3.connect(sys.argv[1]); print(db.execute(sys.argv[2]).fetchall()); db.commit()", contacts, statement).Output()
		must(t, err)
		return strings.TrimSpace(string(out))
	}
	url := background(t, exec.Command("python3", "../docs/examples/crm.py", contacts, "0"), "http://")
	sql("INSERT INTO contacts VALUES ('17', NULL, 'by id'), (NULL, 'Ana@example.com', 'by address'), ('18', 'ana@example.com', 'next owner')")

	build := exec.Command("go", "build", "-o", program, ".")
	build.Dir = "../docs/examples/profiles"
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	must(t, os.Mkdir(filepath.Join(dir, "profiles"), 0o700))
	for name, content := range map[string]string{
		"profiles/a.json": `{"id": "17", "email": "ana@example.com"}`,
		"profiles/b.json": `{"id": "19", "email": "bo@example.com"}`,
		"expunge.yaml": `
identifiers: {customer-id: {match: integer}, email: {match: email}}
stores:
  - {name: crm, type: webhook, url: "` + url + `", secret: "env:CRM_SECRET", identifiers: [customer-id, email]}
  - {name: profiles, type: profiles, external: true, folder: profiles, identifiers: {customer-id: id, email: email}}
`} {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	f := startFleet(t, filepath.Join(dir, "expunge.yaml"))
	for _, role := range []string{"--verify=false", "--verify"} {
		background(t, exec.Command(program, "--config", f.config, "--data", f.path(), role), `"ready"`)
	}
	// The two follow a fleet that comes back on another port.
	f.stop()
	f.start()

	// Only the profile ties the address to the id by which the CRM knows her.
	f.run(0, "erase", "--id", "email=ana@example.com", "--key", "ticket", "--yes", "--wait")
	equal(t, "contacts", sql("SELECT note FROM contacts"), "[('next owner',)]")
	left, _ := filepath.Glob(filepath.Join(dir, "profiles", "*"))
	equal(t, "profiles", left, []string{filepath.Join(dir, "profiles", "b.json")})
	type line struct {
		Store, Assurance string
		Records          int
	}
	equal(t, "the receipt's stores", decode[struct{ Stores []line }](t, f.run(0, "receipt", "ticket", "--json").stdout).Stores,
		[]line{{"crm", "attested", 2}, {"documents", "verified", 0}, {"profiles", "verified", 1}})
	f.run(waiting, "verify", "ticket", "--deep") // the webhook can no longer be asked
}
