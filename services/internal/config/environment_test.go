package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// saved writes a configuration, in an environment that has none of expunge's variables.
func saved(t *testing.T, text string) string {
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "EXPUNGE_") {
			t.Setenv(name, "")
		}
	}
	path := filepath.Join(t.TempDir(), "f.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheEnvironmentOverridesTheFile(t *testing.T) {
	text := base + "nats: {url: 'nats://file:4222', replicas: 1, ca: ca.pem}\nstorage: {lake: lake, keys: keys}\n"
	path := saved(t, text)
	t.Setenv("EXPUNGE_NATS_URL", " tls://a:4222,tls://b:4222\n")
	t.Setenv("EXPUNGE_NATS_REPLICAS", "3")
	t.Setenv("EXPUNGE_NATS_MONITOR", "http://a:8222, http://b:8222")
	t.Setenv("EXPUNGE_NATS_CA", " ")
	t.Setenv("EXPUNGE_STORAGE_KEYS", "here/keys")
	c, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	want := config.NATS{URL: "tls://a:4222,tls://b:4222", Replicas: 3, Monitor: "http://a:8222, http://b:8222", CA: filepath.Join(filepath.Dir(path), "ca.pem")}
	if c.NATS != want || string(c.Storage.Lake) != filepath.Join(filepath.Dir(path), "lake") || c.Storage.Keys != "here/keys" {
		t.Errorf("got %+v and %+v", c.NATS, c.Storage)
	}
	if url := parse(t, text).NATS.URL; url != "nats://file:4222" {
		t.Errorf("Parse heeded the environment: %s", url)
	}
}

func TestABadVariableIsNamedAndAPasswordIsNot(t *testing.T) {
	path := saved(t, base+"nats: {url: 'nats://file:4222'}\n")
	t.Setenv("EXPUNGE_NATS_REPLICAS", "three")
	t.Setenv("EXPUNGE_NATS_MONITOR", "http://admin:hunter2@a:8222")
	t.Setenv("EXPUNGE_STORAGE_LAKE", "gs://bucket")
	_, err := config.Load(path)
	expectLines(t, err, "EXPUNGE_NATS_MONITOR: nats.monitor must list", `EXPUNGE_NATS_REPLICAS: nats.replicas cannot be "three"`, "EXPUNGE_STORAGE_LAKE: storage.lake must be")
	if strings.Contains(err.Error(), "hunter2") {
		t.Errorf("the error has the password: %v", err)
	}
}

func TestAServiceNeedsOnlyItsOwnSecrets(t *testing.T) {
	path := saved(t, base+"access: {admin_token: 'env:EXPUNGE_TEST_TOKEN'}\n")
	for service, needs := range map[string]bool{"": true, "gateway": true, "cache": false, "requests": false} {
		if _, err := config.LoadFor(service, path); (err != nil) != needs {
			t.Errorf("for %q: %v", service, err)
		}
	}
	t.Setenv("EXPUNGE_TEST_TOKEN", strings.Repeat("t", 32))
	if _, err := config.LoadFor("gateway", path); err != nil {
		t.Error(err)
	}
}

func TestAServiceAloneIsToldOfEverythingThatItCannotEmbed(t *testing.T) {
	const stores = "storage: {lake: a, journal: b, keys: c, backups: d, tables: e, master_key: f}\n"
	expectLines(t, parse(t, base+swap(stores, "keys: c, ", "")).CheckAlone(),
		"f.yaml:1: nats.url is not set", "f.yaml:5: database customers has no source", "f.yaml:12: storage.keys is not set")
	alone := swap(base, "    shards:", "    source: https://db.example\n    shards:") + stores +
		"nats: {url: 'tls://nats:4222'}\nsources: {token: " + strings.Repeat("t", 32) + "}\n"
	if err := parse(t, alone).CheckAlone(); err != nil {
		t.Error(err)
	}
}
