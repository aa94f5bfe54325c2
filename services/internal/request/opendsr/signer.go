package opendsr

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// The headers of every reply and callback.
const (
	DomainHeader    = "X-OpenDSR-Processor-Domain"
	SignatureHeader = "X-OpenDSR-Signature"
)

// signerKey names the key under which a self-signed pair is sealed.
const signerKey = "opendsr/signer"

// Signer signs as the processor. Without a configured certificate it uses a
// self-signed one, which is made at first use and shared by every replica.
type Signer struct {
	domain  string
	keys    *keyring.Keyring
	journal journal.Journal

	mu   sync.Mutex
	pair *tls.Certificate
}

// NewSigner returns a signer. It reads and makes nothing yet.
func NewSigner(c config.OpenDSR, keys *keyring.Keyring, j journal.Journal) *Signer {
	return &Signer{domain: c.Domain, keys: keys, journal: j, pair: c.Pair}
}

// Sign returns the headers for a body. The signature is over its SHA-256:
// PKCS #1 v1.5 with an RSA key, and ASN.1 with an ECDSA key.
func (s *Signer) Sign(ctx context.Context, body []byte) (http.Header, error) {
	pair, err := s.load(ctx)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(body)
	signature, err := pair.PrivateKey.(crypto.Signer).Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		return nil, fmt.Errorf("sign for OpenDSR: %w", err)
	}
	header := http.Header{}
	header.Set(DomainHeader, s.domain)
	header.Set(SignatureHeader, base64.StdEncoding.EncodeToString(signature))
	return header, nil
}

// Signature returns the processor_signature of a reply that does not have one yet.
func (s *Signer) Signature(ctx context.Context, reply any) (string, error) {
	body, err := json.Marshal(reply)
	if err != nil {
		return "", err
	}
	header, err := s.Sign(ctx, body)
	return header.Get(SignatureHeader), err
}

// Certificate returns the certificate and its chain, as PEM.
func (s *Signer) Certificate(ctx context.Context) ([]byte, error) {
	pair, err := s.load(ctx)
	if err != nil {
		return nil, err
	}
	var chain []byte
	for _, der := range pair.Certificate {
		chain = append(chain, toPEM("CERTIFICATE", der)...)
	}
	return chain, nil
}

func (s *Signer) load(ctx context.Context) (*tls.Certificate, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pair == nil {
		pair, err := s.own(ctx)
		if err != nil {
			return nil, fmt.Errorf("load the OpenDSR certificate: %w", err)
		}
		s.pair = &pair
	}
	return s.pair, nil
}

// own returns the self-signed pair, which it makes if nobody has.
func (s *Signer) own(ctx context.Context) (tls.Certificate, error) {
	sealed, err := s.journal.OpenDSRSigner(ctx, s.domain, func() ([]byte, error) {
		both, err := selfSign(s.domain)
		if err != nil {
			return nil, err
		}
		if err := s.keys.Create(ctx, signerKey); err != nil {
			return nil, err
		}
		return s.keys.Seal(ctx, signerKey, both)
	})
	if err != nil {
		return tls.Certificate{}, err
	}
	both, err := s.keys.Unseal(ctx, signerKey, sealed)
	if err != nil {
		return tls.Certificate{}, err
	}
	return tls.X509KeyPair(both, both)
}

// selfSign returns a new certificate and its key, as PEM. The key is RSA, since
// the specification's examples are, and so controllers expect it.
func selfSign(domain string) ([]byte, error) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		return nil, err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: domain}, KeyUsage: x509.KeyUsageDigitalSignature, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(20, 0, 0),
	}
	if ip := net.ParseIP(domain); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{domain}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	return append(toPEM("CERTIFICATE", der), toPEM("RSA PRIVATE KEY", x509.MarshalPKCS1PrivateKey(key))...), nil
}

func toPEM(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}
