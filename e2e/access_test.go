package e2e

import (
	"errors"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"
)

func TestTheEndpointFileIsPrivateAndNamesLoopback(t *testing.T) {
	t.Parallel()
	f := startFleet(t, bankConfig)
	info, err := os.Stat(f.path("endpoint.json"))
	must(t, err)
	equal(t, "its mode", info.Mode(), 0o600)
	for _, address := range []string{f.URL, f.NATSURL} {
		u, err := url.Parse(address)
		must(t, err)
		equal(t, "the host", u.Hostname(), "127.0.0.1")
	}
	expunge(t, done, "list", "--server", f.URL, "--token", f.Token)

	second := f.run(failed, "up", "--config", bankConfig, "--listen", anyPort, "--nats-listen", anyPort)
	mentions(t, second.stderr, "another fleet")
	f.run(done, "list") // the first fleet's file is still there
}

// A start that fails shows the removal, which a new file would otherwise hide.
func TestAStaleEndpointFileIsRemovedAtStart(t *testing.T) {
	t.Parallel()
	f := startFleet(t, bankConfig)
	f.kill()
	_, err := os.Stat(f.path("endpoint.json"))
	must(t, err)
	taken, err := net.Listen("tcp", anyPort)
	must(t, err)
	defer taken.Close()

	f.run(failed, "up", "--config", bankConfig, "--listen", taken.Addr().String(), "--nats-listen", anyPort)
	mustNotExist(t, f.path("endpoint.json"))
}

func mustNotExist(t *testing.T, path string) {
	t.Helper()
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s should not exist; stat gives %v", path, err)
	}
}

func TestNATSNeedsItsCredentials(t *testing.T) {
	t.Parallel()
	f := startFleet(t, bankConfig)
	u, err := url.Parse(f.NATSURL)
	must(t, err)
	for _, u.User = range []*url.Userinfo{nil, url.UserPassword(u.User.Username(), "wrong")} {
		conn, err := nats.Connect(u.String(), nats.Timeout(patience))
		conn.Close()
		if !errors.Is(err, nats.ErrAuthorization) {
			t.Errorf("connecting as %q gives %v, want a refusal", u.User, err)
		}
	}
	must(t, f.connect().Flush())
}

func TestHTTPNeedsTheToken(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	for _, token := range []string{"", "wrong"} {
		for _, call := range []struct{ method, path, body string }{
			{http.MethodPost, "/v1/requests", b.people[0].submission()},
			{http.MethodGet, "/v1/requests", ""},
			{http.MethodGet, "/v1/requests/some-key", ""},
			{http.MethodPost, "/api/admin/extractions/s1/cards/resolve", `{"ts": [1000]}`},
			{http.MethodPost, "/api/admin/extractions/s1/cards/reextract/ts", `{"ts": [1000]}`},
		} {
			a, err := endpoint{URL: b.URL, Token: token}.send(t.Context(), call.method, call.path, jsonType, call.body)
			must(t, err)
			equal(t, call.method+" "+call.path+" with the token '"+token+"'", a.status, http.StatusUnauthorized)
		}
	}
	b.run(failed, "erase", "--server", b.URL, "--token", "wrong", "--id", "email="+b.people[0].email, "--yes")
	b.sync()
	b.mustHaveErased()
}

func TestAKeyIsOneRequestForEver(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	body := b.people[0].submission()
	first := decode[request](t, b.post(http.StatusAccepted, "/v1/requests", jsonType, body).body)
	repeat := func() {
		again := decode[request](t, b.post(http.StatusOK, "/v1/requests", jsonType, body).body)
		equal(t, "the request of a known key", again.ID, first.ID)
		b.post(http.StatusConflict, "/v1/requests", jsonType, strings.Replace(body, b.people[0].email, b.people[1].email, 1))
	}
	repeat()
	b.sync()
	b.stop()
	b.start()
	repeat()
	b.sync()
	b.mustHaveErased(b.people[0])
}
