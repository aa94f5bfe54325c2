//go:build browser

package browser

import (
	"fmt"
	"html"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/security"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/oauth2-proxy/mockoidc"
)

const signInConfig = `
access:
  oidc:
    issuer: %s
    audience: %q
    roles: {legal: [privacy-team]}
    sign_in: {url: %q, client_secret: %q, scopes: [groups]}
`

// startProvider runs someone else's OIDC provider, with a page of its own before it.
// It speaks plain HTTP and the console TLS, so the browser takes them for two sites.
func startProvider(t *testing.T) *mockoidc.MockOIDC {
	provider, err := mockoidc.NewServer(nil)
	must(t, err)
	must(t, provider.AddMiddleware(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == mockoidc.AuthorizationEndpoint && !r.URL.Query().Has("known") {
				fmt.Fprintf(w, `<!doctype html><link rel="icon" href="data:,"><main>The company's provider <a href="%s&known">Continue</a></main>`, html.EscapeString(r.RequestURI))
			} else {
				next.ServeHTTP(w, r)
			}
		})
	}))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, provider.Start(listener, nil))
	t.Cleanup(func() { _ = provider.Server.Close() })
	return provider
}

func TestALawyerSignsInThroughTheProviderAndLosesNoTypingWhenTheSessionEnds(t *testing.T) {
	t.Parallel()
	provider := startProvider(t)
	var gateway atomic.Pointer[url.URL]
	proxy := httptest.NewTLSServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(gateway.Load())
			r.Out.Host = r.In.Host
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	t.Cleanup(proxy.Close)
	settings := fmt.Sprintf(shopConfig, provider.Addr()) + // nobody is erased, so no party is told
		fmt.Sprintf(signInConfig, provider.Issuer(), provider.ClientID, proxy.URL, provider.ClientSecret)
	f := up(t, settings)
	address, err := url.Parse(f.address)
	must(t, err)
	gateway.Store(address)
	f.run(0, "db", "load", "br/s0/shop", file(t, "shop.edn", shopData))
	request := decode[struct{ ID string }](t, f.run(4, "erase", "--id", "customer-id=1", "--regulation", "gdpr", "--yes", "--wait", "--json")).ID

	b := newTab(t, proxy.URL, "stayer", "Court", "Unsigned")
	b.provider = provider.Addr()
	_, err = chromedp.Call(b.ctx, security.SetIgnoreCertificateErrors, security.SetIgnoreCertificateErrorsParams{Ignore: true})
	must(t, err)
	signIn := func(group string) {
		t.Helper()
		provider.QueueUser(&mockoidc.MockUser{Subject: "lawyer@example.com", Groups: []string{group}})
		b.await(`document.activeElement.id === 'provider'`)
		b.do(chromedp.KeyEvent(kb.Enter))
		b.see("The company's provider")
		b.press("Continue")
	}

	b.open("/console/requests/"+request, "Sign in")
	b.look("sign-in-provider")
	signIn("canteen")
	b.see("has no role")
	b.look("sign-in-refused")
	signIn("privacy-team")
	b.see("Audit trail")

	// The page finds out that the session has ended, and stays for what was typed.
	b.press("Reject")
	b.fill("Reason", "Unsigned letter")
	_, err = chromedp.Call(b.ctx, network.ClearBrowserCookies, struct{}{})
	must(t, err)
	f.run(0, "extend", request, "--reason", "to wake the page")
	b.await(`document.getElementById('offline').innerText.includes('Your session has ended')`)
	b.press("Reject")
	b.see("nothing was done")
	b.look("sign-in-unsent")
	signIn("privacy-team")
	b.see("is as you left it")
	b.await(`document.querySelector('details[open] form[action$="/reject"] textarea').value === 'Unsigned letter'`)
	b.look("request-unsent")
	f.run(4, "status", request, "--wait")
	b.press("The form")
	b.press("Reject")
	b.see("The request is rejected")

	token := decode[struct{ ID, Token string }](t, f.run(0, "token", "create", "--name", "privacy-team", "--role", "legal", "--json"))
	b.press("Sign out")
	b.see("You are signed out")
	b.open("/console/holds", "Sign in")
	b.fill("Token", token.Token+kb.Enter)
	b.see("Add a hold")
	b.press("Add a hold")
	b.fill("Email", "stayer@example.com")
	b.fill("Reason", "Court order 12")
	f.run(0, "token", "revoke", token.ID)
	b.press("Add the hold")
	b.see("nothing was done")
	signIn("privacy-team")
	b.see("is as you left it")
	b.look("holds-unsent")
	if holds := f.run(0, "hold", "list", "--json"); strings.Contains(holds, "Court") {
		t.Errorf("the form was sent unasked: %s", holds)
	}
	b.press("Add the hold")
	b.see("is in force")
	if holds := f.run(0, "hold", "list", "--json"); !strings.Contains(holds, "Court order 12") || !strings.Contains(holds, "oidc:") {
		t.Errorf("the holds are %s", holds)
	}
}
