package cli

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
)

// loopbackCertificate writes a certificate for 127.0.0.1, and its key.
func loopbackCertificate(t *testing.T) (certificate, key string) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	private, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	save := func(kind string, der []byte) string {
		return write(t, filepath.Join(t.TempDir(), "file.pem"), string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})))
	}
	return save("CERTIFICATE", server.Certificate().Raw), save("PRIVATE KEY", private)
}

func TestDBServeOffersEveryShardUntilItIsStopped(t *testing.T) {
	t.Run("http", func(t *testing.T) { testDBServe(t, "http://", "", "") })
	t.Run("https", func(t *testing.T) {
		certificate, key := loopbackCertificate(t)
		testDBServe(t, "https://", certificate, key)
	})
}

func testDBServe(t *testing.T, scheme, certificate, key string) {
	const token = "sixteen-characters"
	u := user{t: t, dir: t.TempDir()}
	config := write(t, filepath.Join(t.TempDir(), "expunge.yaml"), `identifiers: {id: {match: uuid}}
databases:
  - {name: d, shards: [br/s0, mx/s0], source: "https://127.0.0.1:1", resolvers: [{identifier: id, attribute: p/id, erase: entity}]}`)
	serve := []string{"db", "serve", "--config", config, "--listen", "127.0.0.1:0"}
	t.Setenv("EXPUNGE_SOURCES_TOKEN", "")
	u.run(command.ExitUsage, serve...).says("EXPUNGE_SOURCES_TOKEN")
	t.Setenv("EXPUNGE_SOURCES_TOKEN", token)
	u.run(command.ExitUsage, append(serve, "--tls-key", config)...).says("--tls-certificate")
	t.Setenv("EXPUNGE_TLS_CERTIFICATE", certificate)
	t.Setenv("EXPUNGE_TLS_KEY", key)

	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	printed, stdout := io.Pipe()
	exited := make(chan int, 1)
	go func() {
		exited <- Run(ctx, append(serve, "--json", "--data", u.dir), strings.NewReader(""), stdout, io.Discard)
	}()
	var served struct{ URL string }
	if err := json.NewDecoder(printed).Decode(&served); err != nil || !strings.HasPrefix(served.URL, scheme) {
		t.Fatalf("it printed the URL %q: %v", served.URL, err)
	}
	ready := []string{"db", "serve", "--ready", "--listen", strings.TrimPrefix(served.URL, scheme)}
	u.run(command.ExitDone, ready...)
	u.run(command.ExitFailed, serve...).says("running on this data folder")
	endpoint, err := remote.NewEndpoint(served.URL, token, certificate)
	if err != nil {
		t.Fatal(err)
	}
	for name, there := range map[string]bool{"br/s0/d": true, "mx/s0/d": true, "br/s1/d": false} {
		if _, err := endpoint.Database(name).Info(ctx); (err == nil) != there {
			t.Errorf("%s: %v", name, err)
		}
	}
	if stop(); <-exited != command.ExitDone {
		t.Error("it did not stop cleanly")
	}
}
