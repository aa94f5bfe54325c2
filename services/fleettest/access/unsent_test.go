package access

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/html"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// form is what a browser would send of a form, and the names of its fields for text.
type form struct {
	action string
	values url.Values
	texts  []string
}

func formsOn(page string) (forms []form) {
	document, _ := html.Parse(strings.NewReader(page))
	for n := range document.Descendants() {
		attributes := map[string]string{}
		for _, a := range n.Attr {
			attributes[a.Key] = a.Val
		}
		name := attributes["name"]
		switch {
		case n.Type != html.ElementNode:
		case n.Data == "form":
			forms = append(forms, form{action: attributes["action"], values: url.Values{}})
			if attributes["method"] != "post" {
				forms[len(forms)-1].action = ""
			}
		case n.Data == "input" && attributes["type"] == "hidden" && name != "csrf":
			forms[len(forms)-1].values.Set(name, attributes["value"])
		case n.Data == "textarea" || n.Data == "input" && (attributes["type"] == "" || attributes["type"] == "search"):
			f := &forms[len(forms)-1]
			if f.texts = append(f.texts, name); n.FirstChild != nil {
				attributes["value"] = n.FirstChild.Data
			}
			f.values.Set(name, attributes["value"])
		}
	}
	return forms
}

func TestEveryFormThatComesAfterItsSessionIsGivenBackUnsent(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, manualReview, 2)
	scenario.Get[api.Restriction](w, "POST /v1/holds", object{"identifiers": object{"customer-id": 2}, "reason": "a dispute"})
	review, held := w.Expect(w.Submit("customer-id=1").ID, ledger.Pending), w.Expect(w.Submit("customer-id=2").ID, ledger.Held)
	twofold := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Regulation: "gdpr", Identifiers: scenario.IDs("customer-id=1", "customer-id=2")})
	w.Expect(twofold.ID, ledger.Held) // its page has the forms to pick and to extend
	const typing = `typed "</textarea><b>é`
	v, tried := signedIn(w, w.Endpoint.Token), 0
	signInAgain := func(signIn, token string) string {
		t.Helper()
		page := v.page(signIn)
		scenario.Contains(t, page, "nothing was done")
		return v.send("/console/sign-in", "token", token, "next", formsOn(page)[0].values.Get("next"))
	}
	for _, page := range []string{"/console/new", "/console/holds", "/console/holds/" + held.Holds[0], "/console/fleet", "/console/requests?show=held", "/console/requests/" + review.ID, "/console/requests/" + held.ID, "/console/requests/" + twofold.ID} {
		v.header.Set("Referer", w.Endpoint.URL+page)
		for i, f := range formsOn(v.page(page)) {
			if f.action == "" || f.action == "/console/sign-out" {
				continue
			}
			var fields []string
			for _, name := range f.texts {
				f.values.Set(name, typing+name)
			}
			for name := range f.values {
				fields = append(fields, name, f.values.Get(name))
			}
			w.Advance(12 * time.Hour)
			shown := signInAgain(v.next("POST "+f.action, fields...), w.Endpoint.Token)
			scenario.Contains(t, shown, "nothing was done", "is as you left it")
			for j, again := range formsOn(shown) {
				if i == j && fmt.Sprint(again) != fmt.Sprint(f) || i != j && strings.Contains(fmt.Sprint(again), "typed") {
					t.Errorf("%s of %s was sent as %v, and form %d is now %v", f.action, page, f, j, again)
				}
			}
			lacks(t, v.page(page), "typed", "nothing was done")
			tried++
		}
	}
	if tried < 12 {
		t.Errorf("only %d forms were tried", tried)
	}

	late := func(route string, fields ...string) string {
		t.Helper()
		token := newToken(w, "lawyer", false, "legal")
		v.header = http.Header{}
		v.next("POST /console/sign-in", "token", token.Secret)
		w.Call("POST /v1/tokens/"+token.ID+"/revoke", nil)
		return v.next(route, fields...)
	}
	// The last step of a new request comes back as the first.
	again := formsOn(v.page("/console/new"))[1]
	fields := []string{"regulation", "lgpd", "language", "", "asked", "", "identity_check", ""}
	for _, name := range again.texts {
		fields = append(fields, name, typing)
	}
	shown := signInAgain(late("POST /console/new/confirm", fields...), w.Endpoint.Token)
	scenario.Contains(t, shown, `<option value="lgpd" selected="">`)
	scenario.Contains(t, formsOn(shown)[1].values.Get("id-email"), typing)

	// A form that now means something else is not filled in, nor is any other.
	shown = signInAgain(late("POST /console/requests/"+review.ID+"/approve", "reason", typing, "waits", "shared-component"), w.Endpoint.Token)
	scenario.Contains(t, shown, "no longer on this page", html.EscapeString(typing))
	lacks(t, fmt.Sprint(formsOn(shown)), "typed")

	// It is for nobody who could not have sent it, and not for ever.
	shown = signInAgain(late("POST /console/holds", "reason", typing), newToken(w, "auditor", false, "auditor").Secret)
	scenario.Contains(t, shown, "nothing was done")
	lacks(t, shown, "typed")
	late("POST /console/holds", "reason", typing)
	w.Advance(61 * time.Minute)
	lacks(t, v.send("/console/sign-in", "token", w.Endpoint.Token, "next", "/console/holds"), "typed")

	// This page was loaded before a sign-in in another tab.
	v.header.Set("Sec-Fetch-Site", "same-origin")
	scenario.Contains(t, v.send("/console/holds", "id-customer-id", "1", "reason", typing), "nothing was done", html.EscapeString(typing))
	scenario.Contains(t, string(v.expect(http.StatusUnauthorized, "POST /console/holds", "reason", strings.Repeat("x", 9000)).Body), "nothing was done", "too long")

	if holds := scenario.Get[api.Restrictions](w, "GET /v1/holds", nil).Restrictions; len(holds) != 1 {
		t.Errorf("the holds are %+v", holds)
	}
	w.Expect(review.ID, ledger.Pending)
	w.Expect(held.ID, ledger.Held)
	w.Intact(1, 2)
	lacks(t, fmt.Sprint(v.cookies, v.addresses)+w.Logs(), "typed")
}
