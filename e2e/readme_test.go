package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTheReadmesStepsWorkAndAWiderCatalogShowsWhatTheyLeft(t *testing.T) {
	t.Parallel()
	const database = "br/s0/customers"
	starter := filepath.Join(t.TempDir(), "expunge.yaml")
	expunge(t, done, "init", "--config", starter)
	config, err := os.ReadFile(starter)
	must(t, err)
	f := startFleet(t, starter)
	f.load(database, "../docs/example.edn")
	f.sync()
	f.run(done, "erase", "--id", "email=someone@example.com", "--key", "ticket-4711", "--yes", "--wait")
	f.run(done, "receipt", "ticket-4711")
	f.run(noMatch, "plan", "--id", "email=someone@example.com")
	mentions(t, f.run(failed, "catalog", "audit").stdout, "customer/phone")

	f.stop()
	wider := strings.Replace(string(config), "customer/name: name\n", "customer/name: name\n      customer/phone: phone-number\n", 1)
	must(t, os.WriteFile(starter, []byte(wider), 0o600))
	f.start()
	mentions(t, f.run(failed, "verify", "ticket-4711").stdout, "customer/phone", "entities such as [1759")
	f.run(done, "catch-up", "--yes", "--wait")
	f.run(done, "verify", "ticket-4711", "--deep")
	log := f.run(done, "db", "log", database).stdout
	if mentions(t, log, "Alex Another", "another@example.com", "555 0102"); strings.Contains(log, "555 0101") || strings.Contains(log, "omeone") {
		t.Errorf("the log still has the person:\n%s", log)
	}
}
