package access

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestATokenWorksUntilRevokedAndIsKeptNowhere(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	desk, other := newToken(w, "desk", false, "submitter"), newToken(w, "other", false, "submitter")
	random := desk.Secret[strings.LastIndex(desk.Secret, "_"):]
	w.Restart()

	submitted := expect(w, http.StatusAccepted, desk.Secret, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs("customer-id=1")})
	for _, wrong := range []string{desk.ID, desk.Secret + "A", access.TokenPrefix + desk.ID, access.TokenPrefix + other.ID + random, access.TokenPrefix + "*"} {
		expect(w, http.StatusUnauthorized, wrong, "GET /v1/caller", nil)
	}
	expect(w, http.StatusNotFound, w.Endpoint.Token, "POST /v1/tokens/"+desk.Secret+"/revoke", nil)
	expect(w, http.StatusOK, w.Endpoint.Token, "POST /v1/tokens/"+desk.ID+"/revoke", nil)
	scenario.Contains(t, string(expect(w, http.StatusUnauthorized, desk.Secret, "GET /v1/caller", nil).Body), "revoked")
	w.Restart()
	expect(w, http.StatusUnauthorized, desk.Secret, "GET /v1/caller", nil)
	expect(w, http.StatusOK, other.Secret, "GET /v1/caller", nil)

	w.Sync()
	var acts []string
	for _, e := range scenario.Get[api.AuditPage](w, "GET /v1/audit", nil).Entries {
		if e.About == desk.ID {
			acts = append(acts, e.Actor+" "+e.Action)
		}
	}
	if want := []string{"administrator token-created", "administrator token-revoked"}; !slices.Equal(acts, want) {
		t.Errorf("the audit record has %q, want %q", acts, want)
	}
	trail := scenario.Get[api.AuditPage](w, "GET /v1/requests/"+decode[api.Request](w, submitted.Body).ID+"/audit", nil)
	if got, want := trail.Entries[0].Actor, "token:desk:"+desk.ID; got != want {
		t.Errorf("the request was made by %q, want %q", got, want)
	}
	if list := string(w.Call("GET /v1/tokens", nil).Body); strings.Contains(list, random) || strings.Contains(list, "hash") {
		t.Errorf("the list shows too much: %s", list)
	}
	w.Gone(random[1:], other.Secret)
	if places := w.Traces(w.Endpoint.Token); len(places) != 1 || !strings.HasSuffix(places[0], api.EndpointFile) {
		t.Errorf("the administrator's token should be only in its file: %v", places)
	}
}

func TestGrantsExpiryAndPaging(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig)
	uncleared := newToken(w, "uncleared", false, "administrator")
	expect(w, http.StatusForbidden, uncleared.Secret, "POST /v1/tokens", object{"name": "a", "roles": []string{"reader"}, "pii": true})
	expect(w, http.StatusUnprocessableEntity, uncleared.Secret, "POST /v1/tokens", object{"name": "a\r\nBcc: b", "roles": []string{"reader"}})
	brief := decode[api.NewToken](w, expect(w, http.StatusCreated, uncleared.Secret, "POST /v1/tokens",
		object{"name": "brief", "roles": []string{"reader"}, "expires_in": 3600}).Body)
	newToken(w, "last", false, "reader")

	w.Advance(50 * time.Minute)
	expect(w, http.StatusOK, brief.Secret, "GET /v1/caller", nil)
	w.Advance(10 * time.Minute)
	scenario.Contains(t, string(expect(w, http.StatusUnauthorized, brief.Secret, "GET /v1/caller", nil).Body), "expired")

	first := scenario.Get[api.TokenPage](w, "GET /v1/tokens?limit=2", nil)
	expect(w, http.StatusOK, w.Endpoint.Token, "POST /v1/tokens/"+uncleared.ID+"/revoke", nil)
	second := scenario.Get[api.TokenPage](w, "GET /v1/tokens?limit=2&cursor="+first.Next, nil)
	var listed []string
	for _, token := range append(first.Tokens, second.Tokens...) {
		listed = append(listed, token.Name+" "+string(token.State))
	}
	if want := []string{"uncleared active", "brief expired", "last active"}; !slices.Equal(listed, want) || second.Next != "" {
		t.Errorf("the pages have %q and then %q, want %q", listed, second.Next, want)
	}
}

func TestTokenCommands(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	run := func(code int, line string) string {
		t.Helper()
		stdout, _ := command(t, code, append([]string{"--data", w.Dir}, strings.Fields(line)...)...)
		return stdout
	}
	for _, bad := range []string{"--name a", "--role reader", "--name a --role boss", "--name a@b.c --role reader", "--name a --role reader --expires 0"} {
		run(2, "token create "+bad)
	}
	secret := strings.TrimSpace(run(0, "token create --name crm --role reader --role auditor --pii --expires 90d"))
	scenario.Contains(t, run(0, "get profiles 1 --token "+secret), scenario.Customer(1).Email())
	run(1, "token list --token "+secret)

	token := decode[access.Token](w, []byte(run(0, "token list --json")))
	if lifetime := token.Expires.Sub(token.Created); lifetime != 90*24*time.Hour {
		t.Errorf("the token lasts %s", lifetime)
	}
	run(3, "token revoke crm")
	run(0, "token revoke "+secret)
	run(0, "token revoke "+token.ID)
	run(1, "get profiles 1 --token "+secret)
	scenario.Contains(t, run(0, "token list"), token.ID, "crm", "revoked", "pii", "auditor,reader")
}
