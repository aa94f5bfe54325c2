package access

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const subject = "lawyer@example.org"

// provider is an OIDC provider, and a fleet that trusts it. With no key it is down.
type provider struct {
	*scenario.World
	accounts
	url     string
	key     atomic.Pointer[jose.JSONWebKey]
	fetches atomic.Int64
}

// newProvider takes more lines of the configuration, which follow those of access.oidc.
func newProvider(t *testing.T, more ...string) *provider {
	p := &provider{accounts: accounts{asked: map[string]url.Values{}}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch key := p.key.Load(); {
		case key == nil:
			panic(http.ErrAbortHandler)
		case r.URL.Path == "/.well-known/openid-configuration":
			own := "http://" + r.Host
			_ = json.NewEncoder(w).Encode(object{"issuer": own, "jwks_uri": own + "/keys", "authorization_endpoint": own + "/authorise", "token_endpoint": own + "/token"})
		case r.URL.Path == "/authorise":
			p.authorise(w, r)
		case r.URL.Path == "/token":
			p.grant(w, r)
		default:
			p.fetches.Add(1)
			_ = json.NewEncoder(w).Encode(object{"keys": []any{object{"kty": "unheard-of"}, key.Public()}})
		}
	}))
	t.Cleanup(server.Close)
	p.url = server.URL
	p.World = scenario.Run(t, scenario.ShopConfig+`
access:
  oidc:
    issuer: `+p.url+`
    audience: expunge
    claim: realm.groups
    roles: {legal: [privacy, counsel], reader: [analysts], administrator: [root]}
    pii: [cleared]
`+strings.Join(more, ""))
	return p
}

func (p *provider) newKey() *jose.JSONWebKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	p.Must(err)
	return &jose.JSONWebKey{Key: key, Algorithm: "ES256", KeyID: "current"}
}

// sign returns a token for a lawyer that lasts an hour, with some claims replaced.
func (p *provider) sign(key *jose.JSONWebKey, changes object) string {
	claims := object{"iss": p.url, "aud": "expunge", "sub": subject, "exp": p.Now().Add(time.Hour).Unix(), "realm": object{"groups": []string{"counsel"}}}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	payload, err := json.Marshal(claims)
	p.Must(err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, nil)
	p.Must(err)
	signed, err := signer.Sign(payload)
	p.Must(err)
	token, err := signed.CompactSerialize()
	p.Must(err)
	return token
}

func (p *provider) answers(status int, token string) []byte {
	p.T.Helper()
	return expect(p.World, status, token, "GET /v1/caller", nil).Body
}

func TestOIDCTokensAreCheckedAndMapped(t *testing.T) {
	t.Parallel()
	p := newProvider(t)
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	p.Must(err)
	key := &jose.JSONWebKey{Key: private, Algorithm: "RS256", KeyID: "current"}
	p.key.Store(key)

	token := p.sign(key, nil)
	lawyer := decode[access.Caller](p.World, p.answers(http.StatusOK, token))
	if fmt.Sprint(lawyer.Roles) != "[legal]" || lawyer.PII || !strings.HasPrefix(lawyer.Name, "oidc:") {
		t.Errorf("the lawyer is %+v", lawyer)
	}
	analyst := decode[access.Caller](p.World, p.answers(http.StatusOK,
		p.sign(key, object{"sub": "other", "aud": []string{"wiki", "expunge"}, "realm": object{"groups": []string{"analysts", "cleared", "administrator"}}})))
	if fmt.Sprint(analyst.Roles) != "[reader]" || !analyst.PII || analyst.Name == lawyer.Name {
		t.Errorf("the analyst is %+v", analyst)
	}
	p.answers(http.StatusForbidden, p.sign(key, object{"realm": nil, "groups": []string{"root"}}))

	unsigned := base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + strings.Split(token, ".")[1] + "."
	for fault, bad := range map[string]string{
		"another issuer":   p.sign(key, object{"iss": p.url + "/other"}),
		"another audience": p.sign(key, object{"aud": "wiki"}),
		"no audience":      p.sign(key, object{"aud": nil}),
		"no subject":       p.sign(key, object{"sub": nil}),
		"no expiry":        p.sign(key, object{"exp": nil}),
		"not yet valid":    p.sign(key, object{"nbf": p.Now().Add(30 * time.Minute).Unix()}),
		"another key":      p.sign(p.newKey(), nil),
		"a shared secret":  p.sign(&jose.JSONWebKey{Key: private.N.Bytes(), Algorithm: "HS256", KeyID: "current"}, nil),
		"alg none":         unsigned,
		"no JWT":           "a.b.c",
	} {
		check(p.World, http.StatusUnauthorized, fault, p.CallAs(bad, "GET /v1/caller", nil))
	}

	p.Stock(1)
	expect(p.World, http.StatusOK, token, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs("customer-id=1"), Reason: "a lawsuit"})
	p.Sync()
	entries := scenario.Get[api.AuditPage](p.World, "GET /v1/audit", nil).Entries
	if !slices.ContainsFunc(entries, func(e api.AuditEntry) bool { return e.Actor == lawyer.Name }) {
		t.Errorf("%s is not in the audit record: %+v", lawyer.Name, entries)
	}
	p.Advance(61 * time.Minute)
	scenario.Contains(t, string(p.answers(http.StatusUnauthorized, token)), "expired")
	p.Gone(subject, token)
}

func TestOIDCOutlastsOutagesAndFollowsKeyChanges(t *testing.T) {
	t.Parallel()
	p := newProvider(t)
	first, second := p.newKey(), p.newKey()
	p.answers(http.StatusServiceUnavailable, p.sign(first, nil))
	p.answers(http.StatusUnauthorized, "no-jwt")
	p.answers(http.StatusOK, p.Endpoint.Token)
	scenario.Contains(t, p.Logs(), "cannot fetch the OIDC provider's keys")

	p.key.Store(first)
	p.Advance(time.Minute)
	p.answers(http.StatusOK, p.sign(first, nil))
	for range 20 {
		p.answers(http.StatusUnauthorized, p.sign(second, nil))
	}
	if n := p.fetches.Load(); n >= 20 {
		t.Errorf("wrong signatures made the fleet fetch the keys %d times", n)
	}

	p.key.Store(nil)
	p.Advance(time.Hour)
	p.answers(http.StatusOK, p.sign(first, nil))

	p.key.Store(second)
	p.Advance(time.Minute)
	p.answers(http.StatusUnauthorized, p.sign(first, nil))
	p.answers(http.StatusOK, p.sign(second, nil))

	// A new key is learnt long before the old ones are due for renewal.
	p.key.Store(first)
	p.Advance(time.Minute)
	p.answers(http.StatusOK, p.sign(first, nil))
}
