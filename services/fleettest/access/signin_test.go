package access

import (
	"html"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/gateway"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// company is a fleet with two gateways behind a proxy that ends TLS, and its provider.
// The proxy takes the gateways in turn, and adds no header that would tell of TLS.
type company struct {
	*provider
	proxy *httptest.Server
	// second is the gateway that is not the fleet's own, and alone is set once it has stopped.
	second *worker.Group
	alone  atomic.Bool
}

func newCompany(t *testing.T, secret string) *company {
	c := &company{second: worker.NewGroup()}
	var turn atomic.Int64
	var gateways [2]string
	c.proxy = httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host = "http", gateways[turn.Add(1)%2]
		if c.alone.Load() {
			r.Out.URL.Host = gateways[0]
		}
	}})
	settings := "client_id: " + clientID + ", scopes: [openid, groups], url: 'https://" + c.proxy.Listener.Addr().String() + "/'"
	if secret != "" {
		settings += ", client_secret: " + secret
	}
	c.provider = newProvider(t, "    sign_in: {"+settings+"}\n", manualReview)
	c.secret = secret
	c.key.Store(c.newKey())

	env := c.Env
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	c.Must(err)
	env.Web = listener
	c.Must(env.Start(c.second, gateway.Service()))
	t.Cleanup(func() { c.second.Drain(0) })
	gateways = [2]string{strings.TrimPrefix(c.Endpoint.URL, "http://"), listener.Addr().String()}
	c.proxy.StartTLS()
	t.Cleanup(c.proxy.Close)
	return c
}

func (c *company) visitor() *visitor {
	v := newVisitor(c.World)
	v.origin, v.web.Transport = c.proxy.URL, c.proxy.Client().Transport
	return v
}

var providerLink = regexp.MustCompile(`id="provider"[^>]* href="([^"]+)"`)

// leave goes from a page to the provider, and returns the address to which that sends the browser back.
func (v *visitor) leave(page string) string {
	v.T.Helper()
	link := html.UnescapeString(providerLink.FindStringSubmatch(v.page(v.next("GET " + page)))[1])
	return v.next("GET " + v.next("GET "+link))
}

// arrive ends a sign-in, and returns the page that follows.
func (v *visitor) arrive(callback string) string {
	v.T.Helper()
	page := v.page(v.next("GET " + callback))
	if found := csrfField.FindStringSubmatch(page); found != nil {
		v.csrf = found[1]
	}
	return page
}

func TestSignInThroughTheProviderBehindATLSProxyWithTwoGateways(t *testing.T) {
	t.Parallel()
	c := newCompany(t, "a-secret-of-the-client")
	c.Stock(2)
	r := c.Expect(c.Submit("customer-id=1").ID, ledger.Pending)

	// Two tabs sign in at once, and each keeps its page.
	v := c.visitor()
	first, second := v.leave("/console/requests/"+r.ID), v.leave("/console/requests?show=held")
	if to := v.next("GET " + second); to != "/console/requests?show=held" {
		t.Errorf("the link leads to %s", to)
	}
	scenario.Contains(t, v.arrive(first), "Audit trail", r.ID)
	v.header.Set("Origin", c.proxy.URL)
	v.expect(http.StatusForbidden, "GET /console/fleet")

	// The token lasts an hour. Each gateway renews it once, and then one of them stops.
	for range 2 {
		c.Advance(61 * time.Minute)
		v.expect(http.StatusTemporaryRedirect, "GET /console/holds")
		v.page("/console/holds")
		v.page("/console/holds")
		c.mu.Lock()
		c.inBody = true
		c.mu.Unlock()
	}
	c.alone.Store(true)
	c.second.Drain(0)
	c.Advance(61 * time.Minute)
	v.send("/console/requests/"+r.ID+"/reject", "reason", "not theirs to ask")
	c.Expect(r.ID, ledger.Rejected)
	c.Intact(1, 2)
	trail := scenario.Get[api.AuditPage](c.World, "GET /v1/requests/"+r.ID+"/audit", nil).Entries
	scenario.Contains(t, trail[len(trail)-1].Actor, "oidc:")

	// The roles follow the provider's, and the session ends once that renews no more.
	c.set(object{"realm": object{"groups": []string{"root"}}}, "")
	c.Advance(61 * time.Minute)
	v.expect(http.StatusTemporaryRedirect, "GET /console/fleet")
	v.page("/console/fleet")
	c.set(nil, "access_denied")
	c.Advance(61 * time.Minute)
	signIn := v.next("POST /console/holds", "id-customer-id", "2", "reason", "a dispute")
	scenario.Contains(t, v.page(signIn), "nothing was done")
	c.set(nil, "")
	scenario.Contains(t, v.arrive(v.leave("/console/holds")), "nothing was done", `value="2"`, ">a dispute</textarea>")

	for _, cookie := range v.cookies {
		scenario.Contains(t, cookie, "; Secure", "; HttpOnly")
	}
	lacks(t, c.Logs(), subject, c.secret)
}

func TestASignInThatIsNotSoundBeginsNoSession(t *testing.T) {
	t.Parallel()
	c := newCompany(t, "")
	const page = "/console/holds"
	refused := func(v *visitor, callback, why string) {
		t.Helper()
		shown := v.arrive(callback)
		scenario.Contains(t, shown, "You are not signed in", why)
		if lacks(t, shown, subject); !v.isSignedOut() {
			t.Fatalf("there is a session despite %q", why)
		}
	}
	withCode := func(callback, from string) string {
		to, _ := url.Parse(callback)
		other, _ := url.Parse(from)
		return to.Path + "?" + url.Values{"state": {to.Query().Get("state")}, "code": {other.Query().Get("code")}}.Encode()
	}
	v, other := c.visitor(), c.visitor()

	key := c.key.Swap(nil)
	refused(v, "/console/sign-in/provider", "cannot be reached")
	c.key.Store(key)
	c.Advance(time.Minute)

	refused(v, other.leave(page), "another browser")
	refused(v, withCode(v.leave(page), other.leave(page)), "invalid_grant") // by PKCE
	refused(v, other.leave(page), "another browser")                        // now that both have a cookie
	refused(v, "/console/sign-in/callback?code=x&state=y", "another browser")
	late := v.leave(page)
	c.Advance(16 * time.Minute)
	refused(v, late, "too long ago")
	for _, fault := range []struct {
		claims       object
		refusal, why string
	}{
		{object{"nonce": "another"}, "", "not of this sign-in"},
		{object{"nonce": nil}, "", "not of this sign-in"},
		{object{"aud": "expunge"}, "", "not of this sign-in"},
		{object{"aud": "wiki"}, "", "not valid"},
		{object{"iss": "https://elsewhere.example"}, "", "not valid"},
		{object{"exp": 1}, "", "expired"},
		{object{"realm": nil}, "", "has no role"},
		{object{"padding": strings.Repeat("x", 9000)}, "", "longer than 8 KiB"},
		{nil, "access_denied", "access_denied"},
		{nil, "Call " + subject, "answered with an error"},
	} {
		c.set(fault.claims, fault.refusal)
		refused(v, v.leave(page), fault.why)
	}

	c.set(nil, "")
	callback := v.leave(page)
	scenario.Contains(t, v.arrive(callback), "<h1>Legal holds")
	v.send("/console/sign-out")
	refused(v, callback, "invalid_grant")
	scenario.Contains(t, c.Logs(), "cannot sign someone in", "access_denied")
	lacks(t, c.Logs(), subject)

	// Whatever is given as the page to follow, it is one of the console's.
	for next, want := range map[string]string{
		"https://elsewhere.example/": "/console/", "//elsewhere.example": "/console/", `/\elsewhere.example`: "/console/",
		"/console/../..//elsewhere.example": "/console/", "/console/%2e%2e/v1/tokens": "/console/", "javascript:alert(1)": "/console/",
		"/console/\r\nSet-Cookie: a=b": "/console/", "/console/sign-in/provider": "/console/", "/console/sign-out": "/console/",
		"https://elsewhere.example/console/holds": "/console/holds", "/console/requests/ticket-4711": "/console/requests",
		"/console/holds?cursor=" + strings.Repeat("x", 500): "/console/holds",
		"/console/requests/" + nobodysID + "/receipt.json":  "/console/requests/" + nobodysID,
		"/console/requests/" + nobodysID + "/receipt":       "/console/requests/" + nobodysID + "/receipt",
	} {
		byToken := v.next("POST /console/sign-in", "token", c.Endpoint.Token, "next", next)
		byProvider := v.next("GET " + v.next("GET "+v.next("GET /console/sign-in/provider?next="+url.QueryEscape(next))))
		if byToken != want || byProvider != want {
			t.Errorf("%q leads to %s by token and to %s by the provider, want %s", next, byToken, byProvider, want)
		}
	}
}
