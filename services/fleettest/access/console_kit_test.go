package access

import (
	"cmp"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// visitor is a browser with no script, which follows no redirect.
type visitor struct {
	*scenario.World
	web    *http.Client
	header http.Header
	csrf   string
	// origin is where it reaches the fleet, if not at the gateway's own address.
	origin string
	// cookies and addresses are all that it was given.
	cookies, addresses []string
}

func newVisitor(w *scenario.World) *visitor {
	jar, err := cookiejar.New(nil)
	w.Must(err)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &visitor{World: w, web: &http.Client{Jar: jar, CheckRedirect: stay}, header: http.Header{}}
}

var csrfField = regexp.MustCompile(`name="csrf" value="(\w+)"`)

func signedIn(w *scenario.World, token string) *visitor {
	w.T.Helper()
	v := newVisitor(w)
	v.expect(http.StatusSeeOther, "POST /console/sign-in", "token", token)
	v.csrf = csrfField.FindStringSubmatch(v.page("/console/requests"))[1]
	return v
}

// visit calls "METHOD /path". A POST carries the session's CSRF field, and the names and values given.
func (v *visitor) visit(route string, fields ...string) scenario.Answer {
	v.T.Helper()
	method, path, _ := strings.Cut(route, " ")
	form := url.Values{}
	if method == http.MethodPost {
		form.Set("csrf", v.csrf)
	}
	for i := 0; i < len(fields); i += 2 {
		form.Set(fields[i], fields[i+1])
	}
	address := path
	if strings.HasPrefix(path, "/") {
		address = cmp.Or(v.origin, v.Endpoint.URL) + path
	}
	request, err := http.NewRequest(method, address, strings.NewReader(form.Encode()))
	v.Must(err)
	request.Header, request.Close = v.header.Clone(), true
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := v.web.Do(request)
	v.Must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	v.Must(err)
	if policy := response.Header.Get("Content-Security-Policy"); strings.HasPrefix(path, "/console/") &&
		(!strings.HasPrefix(policy, "default-src 'none'; script-src 'self'; ") || strings.Contains(policy, "unsafe") || !strings.Contains(policy, "frame-ancestors 'none'")) {
		v.T.Errorf("%s has the content policy %q", route, policy)
	}
	v.cookies, v.addresses = append(v.cookies, response.Header.Values("Set-Cookie")...), append(v.addresses, response.Header.Get("Location"))
	return scenario.Answer{Status: response.StatusCode, Header: response.Header, Body: body}
}

func (v *visitor) expect(status int, route string, fields ...string) scenario.Answer {
	v.T.Helper()
	answer := v.visit(route, fields...)
	if answer.Status != status {
		_, main, _ := strings.Cut(string(answer.Body), "<main")
		v.T.Fatalf("%s: status %d, want %d: %.600s", route, answer.Status, status, main)
	}
	return answer
}

func (v *visitor) page(path string) string {
	v.T.Helper()
	return string(v.expect(http.StatusOK, "GET "+path).Body)
}

// next returns where a call sends the browser.
func (v *visitor) next(route string, fields ...string) string {
	v.T.Helper()
	return v.expect(http.StatusSeeOther, route, fields...).Header.Get("Location")
}

// send posts a form that must succeed, and returns the page that follows.
func (v *visitor) send(path string, fields ...string) string {
	v.T.Helper()
	return v.page(v.next("POST "+path, fields...))
}

func (v *visitor) isSignedOut() bool {
	v.T.Helper()
	return strings.HasPrefix(v.visit("GET /console/requests").Header.Get("Location"), "/console/sign-in")
}

func lacks(t testing.TB, text string, unwanted ...string) {
	t.Helper()
	for _, part := range unwanted {
		if strings.Contains(text, part) {
			t.Errorf("%q is in: %.3000s", part, text)
		}
	}
}

// stakes returns what a hold's form for its release carries now.
func (v *visitor) stakes(hold string) string {
	v.T.Helper()
	forms := formsOn(v.page("/console/holds/" + hold))
	return forms[len(forms)-1].values.Get("stakes")
}

// release sends that form, and returns the page that follows.
func (v *visitor) release(hold, reason string) string {
	v.T.Helper()
	return v.send("/console/holds/"+hold+"/release", "reason", reason, "stakes", v.stakes(hold))
}
