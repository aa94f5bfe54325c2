package opendsr

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// issue writes a certificate for dsr.example.com and its key into one file.
func issue(t *testing.T, file string) (der []byte) {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(err)
	template := &x509.Certificate{DNSNames: []string{"dsr.example.com"}, NotAfter: time.Now().Add(time.Hour)}
	der, err = x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	must(err)
	pkcs8, err := x509.MarshalPKCS8PrivateKey(private)
	must(err)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: pkcs8})...)
	must(os.WriteFile(file, both, 0o600))
	return der
}

func TestTheSectionGivesTheCertificateTheAddressAndTheIdentities(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "both.pem")
	der := issue(t, file)
	w := scenario.RunShop(t, fmt.Sprintf(`
opendsr:
  url: https://dsr.example.com/privacy/
  identities: {controller_customer_id: customer-id}
  certificate: %q
  key: %[1]q
`, file), 2)

	if string(certificate(w).Raw) != string(der) {
		t.Error("another certificate is served than the configured one")
	}
	has(t, call(w, http.StatusOK, discovery, nil), object{
		"processor_certificate": "https://dsr.example.com/privacy/opendsr/v2/certificate",
		"supported_identities":  inEveryFormat("controller_customer_id"),
	})
	id, request := erasure(bo)
	refused(w, http.StatusBadRequest, submit, request, "identity_type must be one of [controller_customer_id]")
	call(w, http.StatusCreated, submit, with(request, object{"subject_identities": []object{identity("controller_customer_id", bo.Key())}}))
	w.Expect(key(id), ledger.Completed)
	w.Gone(bo.Values()...)
	w.Intact(ana)
}

func TestABadSectionIsRefused(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	issue(t, filepath.Join(dir, "a.pem"))
	issue(t, filepath.Join(dir, "b.pem"))
	for section, says := range map[string]string{
		`{domain: "https://dsr.example.com"}`:                        "must be a host name",
		`{url: "http://dsr.example.com"}`:                            "must be an https URL",
		`{callbacks: ["http://controller.example/"]}`:                "must be an https URL",
		`{callbacks: ["https://controller.example/*"]}`:              "no query, fragment or wildcard",
		`{identities: {email: mail}}`:                                "use one of: customer-id, email",
		`{identities: {E-Mail: email}}`:                              "an identity type has lower-case letters",
		`{certificate: a.pem}`:                                       "opendsr.key is missing",
		`{certificate: a.pem, key: none.pem}`:                        "opendsr.key cannot be read",
		`{certificate: a.pem, key: b.pem, domain: dsr.example.com}`:  "not a certificate and its key",
		`{certificate: a.pem, key: a.pem, domain: else.example.com}`: "not issued for else.example.com",
	} {
		_, err := config.Parse(filepath.Join(dir, "expunge.yaml"), []byte(scenario.ShopConfig+"opendsr: "+section))
		if err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%s: the error is %v, want one that says %q", section, err, says)
		}
	}
}
