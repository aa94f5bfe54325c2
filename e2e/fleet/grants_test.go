//go:build fleet

package fleet

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// testSettings follows the sample's last series. It gives that a bucket of its own and adds a
// trigger and three configured stores, none of which the files in deploy/ allow, and makes a few thousand
// datoms fill many segments and cache parts.
const testSettings = `    location: s3://` + seriesBucket + `/sign-ins
triggers:
  - {name: closed, subject: accounts.*.closed, identifiers: {email: identifiers.email}, key: key}
stores:
  - {name: crm, type: webhook, url: "http://` + crmAddress + `/erasure", secret: "env:CRM_SECRET", identifiers: [customer-id, email]}
  - name: shop
    type: postgres
    url: env:SHOP_URL
    statement_timeout: 10s
    tables:
      - {name: purchase, identifiers: {customer-id: customer_id}, erase: tagged, tags: {recipient: name}}
      - {name: parcel, via: purchase, erase: row}
  - {name: clicks, type: parquet, location: s3://` + clicksBucket + `/clicks, identifiers: {customer-id: customer}}
segments: {max_datoms: 400}
`

const seriesBucket = "website"

func testConfig(t *testing.T) string {
	return string(read(t, repository, "deploy/expunge.yaml")) + testSettings
}

// grant has the built command write the test's permissions in dir, as nats/users.conf
// and iam/. It gets no secret. The node's own configuration is put beside the users.
func grant(t *testing.T, dir string) {
	t.Helper()
	config := filepath.Join(dir, "expunge.yaml")
	must(t, errors.Join(buildCommands(), os.MkdirAll(dir, 0o700), os.WriteFile(config, []byte(testConfig(t)), 0o600)))
	cmd := exec.Command(filepath.Join(binaries, "expunge"), "deploy", "permissions", "--config", config, "--out", dir)
	cmd.Env = []string{}
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("deploy permissions: %v\n%s", err, output)
	}
	must(t, os.WriteFile(filepath.Join(dir, "nats/nats.conf"), read(t, repository, "deploy/nats/nats.conf"), 0o600))
}

// granted returns a path in the stack's stand-in for deploy/.
func (s *stack) granted(path string) string { return filepath.Join(s.dir, "deploy", path) }
