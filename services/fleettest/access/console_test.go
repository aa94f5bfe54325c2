package access

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	consoleRoles = "submitter legal operator auditor"
	manualReview = "policy: {review: manual}\n"
	nobodysID    = "00000000-0000-4000-8000-000000000000"
)

// consoleAllowed is allowed, for the console.
var consoleAllowed = map[string]string{
	"GET /console/":                            consoleRoles,
	"GET /console/requests":                    consoleRoles,
	"POST /console/requests/search":            consoleRoles,
	"GET /console/requests.csv":                "legal operator auditor",
	"POST /console/requests.csv":               "legal operator auditor",
	"GET /console/new":                         "submitter legal operator",
	"POST /console/new":                        "submitter legal operator",
	"POST /console/new/plan":                   "submitter legal operator",
	"POST /console/new/confirm":                "submitter legal operator",
	"GET /console/requests/{id}":               consoleRoles,
	"GET /console/requests/{id}/audit.csv":     "legal auditor",
	"GET /console/requests/{id}/receipt":       consoleRoles,
	"GET /console/requests/{id}/receipt.json":  consoleRoles,
	"POST /console/requests/{id}/approve":      "legal",
	"POST /console/requests/{id}/reject":       "legal",
	"POST /console/requests/{id}/cancel":       "submitter legal operator",
	"POST /console/requests/{id}/extend":       "legal",
	"POST /console/requests/{id}/accept":       "legal operator",
	"POST /console/requests/{id}/replay":       "operator",
	"POST /console/requests/{id}/pick":         "legal operator",
	"POST /console/requests/{id}/hold":         "legal",
	"GET /console/requests/{id}/answer":        consoleRoles,
	"GET /console/requests/{id}/searched.json": consoleRoles,
	"POST /console/requests/{id}/identify":     "submitter legal",
	"GET /console/report":                      "legal operator auditor",
	"GET /console/report.csv":                  "legal operator auditor",
	"GET /console/holds":                       "legal auditor",
	"POST /console/holds":                      "legal",
	"POST /console/holds/{id}/release":         "legal",
	"GET /console/fleet":                       "operator auditor",
	"POST /console/fleet/retry":                "operator",
	"POST /console/fleet/replay":               "operator",
	"POST /console/fleet/resume":               "operator",
	"GET /console/catalog":                     "legal operator auditor",
	"POST /console/holds/search":               "legal auditor",
	"GET /console/holds/{id}":                  "legal auditor",
	"GET /console/audit":                       "legal auditor",
	"GET /console/fleet/replay":                "operator auditor",
	"POST /console/fleet/replay/confirm":       "operator",
}

var (
	controls = regexp.MustCompile(`method="post" action="([^"]+)"|<a [^>]*href="(/[^"?]+)`)
	anyID    = regexp.MustCompile(`[0-9a-f-]{36}`)
)

func TestEveryConsoleRouteWithEveryRole(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, manualReview, 2)
	scenario.Get[api.Restriction](w, "POST /v1/holds", object{"identifiers": object{"customer-id": 2}, "reason": "a dispute"})
	review, held := w.Expect(w.Submit("customer-id=1").ID, ledger.Pending), w.Expect(w.Submit("customer-id=2").ID, ledger.Held)

	stranger := newVisitor(w)
	stranger.header.Set("Authorization", "Bearer "+w.Endpoint.Token) // it is no session
	for route := range consoleAllowed {
		if to := stranger.expect(http.StatusSeeOther, strings.Replace(route, "{id}", review.ID, 1)).Header.Get("Location"); !strings.HasPrefix(to, "/console/sign-in") {
			t.Errorf("%s sends a stranger to %s", route, to)
		}
	}
	stranger.page("/console/assets/console.css")
	stranger.expect(http.StatusSeeOther, "GET /console/assets/")
	stranger.expect(http.StatusForbidden, "POST /console/sign-in", "token", newToken(w, "reader", true, "reader").Secret)

	for _, role := range strings.Fields(consoleRoles + " administrator") {
		v := signedIn(w, newToken(w, role, false, role).Secret)
		may := func(route string) bool {
			return route == "POST /console/sign-out" || consoleAllowed[route] != "" && (role == "administrator" || slices.Contains(strings.Fields(consoleAllowed[route]), role))
		}
		shown := v.page("/console/requests/"+review.ID) + v.page("/console/requests/"+held.ID)
		for route := range consoleAllowed {
			// An empty form, about no request, changes nothing.
			answer := v.visit(strings.Replace(route, "{id}", nobodysID, 1))
			if may(route) == (answer.Status == http.StatusForbidden) || answer.Status >= 500 || strings.Contains(string(answer.Body), "no such page") {
				t.Errorf("%s as %s: status %d: %s", route, role, answer.Status, answer.Body)
			}
			shown += string(answer.Body)
		}
		offered := map[string]bool{}
		for _, found := range controls.FindAllStringSubmatch(anyID.ReplaceAllString(shown, "{id}"), -1) {
			route := "GET " + found[2]
			if found[1] != "" {
				route = "POST " + found[1]
			}
			if offered[route] = true; !may(route) {
				t.Errorf("%s is offered to %s", route, role)
			}
		}
		for _, route := range []string{"POST /console/requests/{id}/approve", "POST /console/requests/{id}/cancel", "POST /console/holds/{id}/release", "GET /console/fleet"} {
			if may(route) && !offered[route] {
				t.Errorf("%s is not offered to %s", route, role)
			}
		}
	}
}

func TestAConsoleFormMustBeOfItsSessionAndItsOrigin(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, manualReview, 1)
	r := w.Expect(w.Submit("customer-id=1").ID, ledger.Pending)
	v, other := signedIn(w, w.Endpoint.Token), signedIn(w, w.Endpoint.Token)
	for route := range consoleAllowed {
		if route = strings.Replace(route, "{id}", r.ID, 1); strings.HasPrefix(route, "POST") {
			v.expect(http.StatusForbidden, route, "csrf", "", "reason", "forged", "waits", "review")
			v.expect(http.StatusForbidden, route, "csrf", other.csrf, "reason", "forged", "waits", "review")
		}
	}
	cancel := "POST /console/requests/" + r.ID + "/cancel"
	for name, value := range map[string]string{"Sec-Fetch-Site": "same-site", "Origin": "https://elsewhere.example"} {
		v.header = http.Header{name: {value}}
		v.expect(http.StatusForbidden, cancel, "reason", "forged")
		v.expect(http.StatusForbidden, "POST /console/sign-in", "token", w.Endpoint.Token)
	}
	v.header = http.Header{}
	v.expect(http.StatusNotFound, strings.Replace(cancel, "POST", "GET", 1)+"?reason=x&csrf="+v.csrf)
	v.expect(http.StatusRequestEntityTooLarge, cancel, "reason", strings.Repeat("x", api.MaxBodyBytes))
	v.expect(http.StatusUnprocessableEntity, cancel, "reason", " ")
	v.expect(http.StatusConflict, "POST /console/requests/"+r.ID+"/approve", "reason", "of an old page", "waits", "shared-component")
	w.Expect(r.ID, ledger.Pending)

	// The API takes no cookie.
	v.expect(http.StatusUnauthorized, "GET /v1/requests")
	v.expect(http.StatusSeeOther, cancel, "reason", "withdrawn")
	w.Expect(r.ID, ledger.Cancelled)
	w.Intact(1)
}

func TestAConsoleSessionOutlivesItsGatewayButNotItsToken(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+"access: {limits: {failures: {calls: 3, per: 1h}}}")
	revoked := newToken(w, "revoked", false, "legal")
	brief := scenario.Get[api.NewToken](w, "POST /v1/tokens", object{"name": "brief", "roles": []string{"legal"}, "expires_in": 3600})
	first, second, third, fourth := signedIn(w, revoked.Secret), signedIn(w, brief.Secret), signedIn(w, w.Endpoint.Token), signedIn(w, w.Endpoint.Token)

	cookie := newVisitor(w).visit("POST /console/sign-in", "token", " Bearer "+revoked.Secret+"\n").Header.Get("Set-Cookie")
	scenario.Contains(t, cookie, "HttpOnly", "SameSite=Lax", "Path=/console/")
	lacks(t, cookie+first.page("/console/"), revoked.Secret[len(revoked.Secret)-20:])
	pair, _, _ := strings.Cut(cookie, ";")
	for text, refused := range map[string]bool{pair: false, pair[:len(pair)-4]: true} {
		copied := newVisitor(w)
		if copied.header.Set("Cookie", text); copied.isSignedOut() != refused {
			t.Errorf("a cookie that should be refused (%t) was not treated so", refused)
		}
	}

	w.Restart()
	for i, step := range []struct {
		v   *visitor
		end func()
	}{
		{first, func() { w.Call("POST /v1/tokens/"+revoked.ID+"/revoke", nil) }},
		{second, func() { w.Advance(time.Hour) }},
		{third, func() { third.send("/console/sign-out") }},
		{fourth, func() { w.Advance(11 * time.Hour) }},
	} {
		step.v.page("/console/requests")
		if step.end(); !step.v.isSignedOut() {
			t.Errorf("session %d goes on", i+1)
		}
	}

	// Wrong tokens count against one limit, here and at the API.
	guesser := newVisitor(w)
	lacks(t, string(guesser.expect(http.StatusUnauthorized, "POST /console/sign-in", "token", "a-guess").Body), "a-guess")
	guesser.expect(http.StatusUnauthorized, "POST /console/sign-in", "token", revoked.Secret)
	expect(w, http.StatusUnauthorized, "a-guess", "GET /v1/caller", nil)
	if guesser.expect(http.StatusTooManyRequests, "POST /console/sign-in", "token", "a-guess").Header.Get("Retry-After") == "" {
		t.Error("the refusal does not say how long to wait")
	}
	signedIn(w, w.Endpoint.Token)
}

func TestALongOIDCTokenAndALinkSignIn(t *testing.T) {
	t.Parallel()
	p := newProvider(t)
	key := p.newKey()
	p.key.Store(key)
	long := p.sign(key, object{"padding": strings.Repeat("x", 5500)})
	for _, cookie := range newVisitor(p.World).visit("POST /console/sign-in", "token", long).Header.Values("Set-Cookie") {
		if len(cookie) > 4096 {
			t.Errorf("a cookie has %d bytes", len(cookie))
		}
	}
	lawyer := signedIn(p.World, long)
	lacks(t, lawyer.page("/console/holds"), subject)
	lawyer.expect(http.StatusForbidden, "GET /console/fleet")
	lawyer.expect(http.StatusUnprocessableEntity, "POST /console/sign-in", "token", strings.Repeat("x", 9000))

	link, v := newToken(p.World, api.ConsoleLinkName, false, "administrator").Secret, newVisitor(p.World)
	v.expect(http.StatusUnprocessableEntity, "POST /console/sign-in", "token", long, "link", "yes")
	scenario.Contains(t, v.send("/console/sign-in", "token", link, "link", "yes", "request", "//elsewhere.example"), "<h1>Overview")
	newVisitor(p.World).expect(http.StatusUnauthorized, "POST /console/sign-in", "token", link, "link", "yes")
	p.answers(http.StatusUnauthorized, link)
}
