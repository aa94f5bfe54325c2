package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// selfSigned returns a certificate and its key as PEM. With no address it names only a host.
func selfSigned(w *scenario.World, addresses ...net.IP) (certificate, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	w.Must(err)
	template := &x509.Certificate{DNSNames: []string{"expunge.test"}, IPAddresses: addresses, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, &private.PublicKey, private)
	w.Must(err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(private)
	w.Must(err)
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})), string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}))
}

func runTLS(t *testing.T, addresses ...net.IP) (w *scenario.World, dir, certificate string) {
	w, dir = scenario.New(t, scenario.ShopConfig), t.TempDir()
	certificate, key := selfSigned(w, addresses...)
	w.Config += fmt.Sprintf("access: {tls: {certificate: %q, key: %q}}", write(t, dir, "gateway.pem", certificate), write(t, dir, "gateway.key", key))
	w.Start()
	return w, dir, certificate
}

func TestThroughDataOnlyTheFleetsOwnCertificateIsTrusted(t *testing.T) {
	t.Parallel()
	w, dir, certificate := runTLS(t)
	address, secure := strings.CutPrefix(w.Endpoint.URL, "https://")
	if !secure {
		t.Fatalf("the endpoint is %s", w.Endpoint.URL)
	}
	command(t, 0, "--data", w.Dir, "db", "load", scenario.Shop, write(t, dir, "schema.edn", scenario.ShopSchema))
	command(t, 1, "--server", "http://"+address, "--token", w.Endpoint.Token, "list")

	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(certificate))
	for version, accepted := range map[uint16]bool{tls.VersionTLS11: false, tls.VersionTLS12: true, tls.VersionTLS13: true} {
		conn, err := tls.Dial("tcp", address, &tls.Config{RootCAs: roots, ServerName: "expunge.test", MinVersion: version, MaxVersion: version})
		if err == nil {
			conn.Close()
		}
		if (err == nil) != accepted {
			t.Errorf("%s: %v", tls.VersionName(version), err)
		}
	}

	another, _ := selfSigned(w, net.IPv4(127, 0, 0, 1))
	write(t, w.Dir, api.CertificateFile, another)
	_, stderr := command(t, 1, "--data", w.Dir, "list")
	scenario.Contains(t, stderr, "is not the one in endpoint.pem")

	// The files are found beside the configuration, wherever the command runs.
	command(t, 0, "check", "--config", write(t, dir, "good.yaml", scenario.ShopConfig+"access: {tls: {certificate: gateway.pem, key: gateway.key}}"))
	write(t, dir, "another.pem", another)
	_, stderr = command(t, 2, "check", "--config", write(t, dir, "bad.yaml", scenario.ShopConfig+"access: {tls: {certificate: another.pem, key: gateway.key}}"))
	scenario.Contains(t, stderr, "does not match")
}

func TestThroughServerTheAuthorityMustBeGiven(t *testing.T) {
	w, dir, _ := runTLS(t, net.IPv4(127, 0, 0, 1))
	list := []string{"--server", w.Endpoint.URL, "--token", w.Endpoint.Token, "list"}
	another, _ := selfSigned(w, net.IPv4(127, 0, 0, 1))
	for _, file := range []string{"", write(t, dir, "another.pem", another), write(t, dir, "empty.pem", ""), filepath.Join(dir, "gateway.key"), filepath.Join(dir, "missing")} {
		t.Setenv("EXPUNGE_CA", file)
		_, stderr := command(t, 1, list...)
		scenario.Contains(t, stderr, "EXPUNGE_CA")
	}
	t.Setenv("EXPUNGE_CA", filepath.Join(dir, "gateway.pem"))
	command(t, 0, list...)
	if n := strings.Count(w.Logs(), "the fleet is ready"); n != 1 {
		t.Errorf("the fleet said %d times that it is ready", n)
	}
}
