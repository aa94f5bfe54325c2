//go:build datomic

package datomic

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/datomic/remote"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

func post(t *testing.T, path, authorization, body string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, shared.url+path, strings.NewReader(body))
	check(t, err)
	request.Header.Set("Authorization", authorization)
	response, err := http.DefaultTransport.RoundTrip(request)
	check(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	check(t, err)
	return response.StatusCode, string(answer)
}

func TestBadCallsChangeNothing(t *testing.T) {
	name := "br/s0/" + newName()
	db, path := shared.endpoint.Database(name), "/source/v1/"+name
	basis := load(t, db, people).BasisT
	const good, bearer = `{"excisions":[{"attribute":"p/name"}]}`, "Bearer " + token
	for _, c := range []struct {
		path, authorization, body string
		status                    int
	}{
		{path + "/excise", "", good, 401},
		{path + "/excise", bearer + "x", good, 401},
		{path + "%3Fa=b/excise", bearer, good, 404},
		{path + "/query", bearer, `{"query":"secret"}`, 404},
		{path + "/excise", bearer, `{"excisions":[{"attribute":"p/name","only":"secret"}]}`, 400},
		{path + "/excise", bearer, `{"excisions":[{"entity":1.7592186045418e13}]}`, 400},
		{path + "/excise", bearer, `secret`, 400},
		{path + "/load", bearer, `{} {"file":"a.edn"} {"data":"W10="}`, 400},
	} {
		if status, answer := post(t, c.path, c.authorization, c.body); status != c.status || strings.Contains(answer, "secret") {
			t.Errorf("%+v: got %d %s", c, status, answer)
		}
	}
	for _, code := range []string{
		`[[clojure.core/vector "secret"]]`,
		`[{:db/ident :f :db/fn #db/fn {:lang "clojure" :params [] :code "1"}}]`,
		`[{:db/id :p/name :db.attr/preds clojure.core/string?}]`,
		`[{:p/number #=(+ 1 2)}]`,
		strings.Repeat("[", 1e6),
	} {
		_, err := db.Load(t.Context(), edntext.File(code))
		if _, refused := errors.AsType[*source.InputError](err); !refused {
			t.Errorf("%.80s: got %v", code, err)
		}
	}
	if info, err := db.Info(t.Context()); err != nil || info != (source.Info{BasisT: basis, KeepsGarbage: true}) {
		t.Errorf("info is %+v, %v", info, err)
	}
}

func TestPermanentThingsAreNotOfferedToDatomic(t *testing.T) {
	db := onDatomic(t)
	load(t, db, people)
	schema, err := db.Schema(t.Context())
	check(t, err)
	for _, x := range []datom.Excision{{Entity: schema["p/name"].ID}, {Attribute: "expunge/request"}} {
		_, err := db.Excise(t.Context(), []source.Record{{Excision: x, Request: "one"}})
		check(t, err)
	}
	records, err := db.Excisions(t.Context(), "one")
	if check(t, err); len(records) != 2 || fmt.Sprint(records[0].Attrs) != "[db/ident]" || records[1].BeforeT != 1 {
		t.Errorf("recorded %+v", records)
	}
}

// counted is a rule that counts the values that it is shown.
type counted struct {
	catalog.Match
	values *int
}

func (c counted) Normalize(text string) (string, bool) {
	*c.values++
	return c.Match.Normalize(text)
}

func TestALookupReadsTheWholeAttributeOnlyOnce(t *testing.T) {
	const many = 20_000
	db, forms := onDatomic(t), make([]string, many)
	for i := range forms {
		forms[i] = fmt.Sprintf(`{:p/card "Person-%d@example.com"}`, i)
	}
	load(t, db, people+fmt.Sprint(forms))
	for _, c := range []struct {
		write       string
		found, read int
	}{
		{`[]`, 1, many},
		{`[]`, 1, 1},
		{`[{:p/card "ＰＥＲＳＯＮ-7@example.com "} {:p/card "other@example.com"}]`, 2, 3},
		{`[[:db/retractEntity [:p/card "Person-7@example.com"]]]`, 3, 3},
		{`[{:db/id :p/card :db/ident :p/old}] [` + define("p/card", "string", "one", "") + `] [{:p/card "person-7@example.com"}]`, 1, 1},
	} {
		load(t, db, c.write)
		read := 0
		found, err := db.Lookup(t.Context(), "p/card", counted{catalog.Email, &read}, []string{"person-7@example.com"})
		if check(t, err); len(found) != c.found || read != c.read {
			t.Errorf("after %s it found %d and read %d, want %d and %d", c.write, len(found), read, c.found, c.read)
		}
	}
}

func TestACursorIsVoidInADatabaseThatWasRewound(t *testing.T) {
	name := "br/s0/" + newName()
	load(t, shared.endpoint.Database(name), people+`[{:p/name "Ann"}]`)
	scan := func(cursor string) string {
		_, answer := post(t, "/source/v1/"+name+"/scan", "Bearer "+token, fmt.Sprintf(`{"attribute":"p/name","cursor":%q}`, cursor))
		return answer
	}
	_, cursor, _ := strings.Cut(scan(""), `"cursor":"`)
	cursor, _, _ = strings.Cut(cursor, `"`)
	_, rest, _ := strings.Cut(cursor, " ")
	for given, whole := range map[string]bool{cursor: false, strings.Replace(cursor, " ", " 1", 1): true, "99999 " + rest: true} {
		if answer := scan(given); strings.Contains(answer, "Ann") != whole || !strings.Contains(answer, fmt.Sprint(`"whole":`, whole)) {
			t.Errorf("%s: %s", given, answer)
		}
	}
}

func TestBadSettingsAndOldPeersAreRefused(t *testing.T) {
	old := t.TempDir()
	check(t, os.CopyFS(old, fstest.MapFS{"datomic/VERSION": {Data: []byte("1.0.7482")}}))
	for want, setting := range map[string]string{
		"EXPUNGE_BRIDGE_TOKEN": "TOKEN=secret", "EXPUNGE_BRIDGE_URI": "URI=datomic:sql://db?password=secret",
		"EXPUNGE_BRIDGE_LISTEN": "LISTEN=7481", "EXPUNGE_BRIDGE_TLS_KEY": "TLS_KEY=" + old, "1.0.7491": "SANDBOX=true",
	} {
		cmd := java([]string{"URI=" + memory, setting}, "-cp", old+string(os.PathListSeparator)+target+"bridge.jar", "expunge.bridge.Main")
		if output, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != 2 || !strings.Contains(string(output), want) || strings.Contains(string(output), "secret") {
			t.Errorf("%s: exit %d: %s", setting, cmd.ProcessState.ExitCode(), output)
		}
	}
}

// certificate writes a key pair for loopback, and returns its two files.
func certificate(t *testing.T) (public, private string) {
	server := httptest.NewTLSServer(nil)
	defer server.Close()
	key, err := x509.MarshalPKCS8PrivateKey(server.TLS.Certificates[0].PrivateKey)
	check(t, err)
	public, private = filepath.Join(t.TempDir(), "bridge.pem"), filepath.Join(t.TempDir(), "bridge.key")
	check(t, os.WriteFile(public, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	check(t, os.WriteFile(private, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	return public, private
}

func TestAProductionBridgeUsesTLSCreatesNothingAndKeepsItsURIs(t *testing.T) {
	t.Parallel()
	public, private := certificate(t)
	tls := []string{"TLS_CERTIFICATE=" + public, "TLS_KEY=" + private}
	b, err := startBridge(asShipped, append(tls, "URIS=br/s0/missing=datomic:mem://secret br/s0/broken=datomic:nonsense://db?password=secret")...)
	check(t, err)
	defer func() { check(t, b.stop()) }()
	ready := func() error {
		return java(append(tls, "LISTEN="+strings.TrimPrefix(b.url, "https://")), "-jar", target+"bridge.jar", "--ready").Run()
	}
	check(t, ready())
	endpoint, err := remote.NewEndpoint(b.url, token, public)
	check(t, err)
	for name, want := range map[string]string{"missing": "cannot connect", "broken": "cannot connect", "unlisted": "no such database"} {
		if _, err := endpoint.Database("br/s0/" + name).Info(t.Context()); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v", name, err)
		} else {
			t.Log(err)
		}
	}
	if _, err := endpoint.Database("br/s0/missing").Load(t.Context(), edntext.File("[]")); err == nil || !strings.Contains(err.Error(), "EXPUNGE_BRIDGE_SANDBOX") {
		t.Errorf("a load gave %v", err)
	}
	if check(t, b.stop()); strings.Contains(b.log.String(), "secret") || !strings.Contains(b.log.String(), "br/s0/broken") {
		t.Errorf("the log:\n%s", &b.log)
	}
}

func TestADrainReleasesEveryConnection(t *testing.T) {
	t.Parallel()
	b, err := startBridge(withStandIn, "URI="+memory)
	check(t, err)
	defer func() { check(t, b.stop()) }()
	for _, name := range []string{"br/s0/shop", "br/s1/shop", "br/s0/shop"} {
		_, err := b.endpoint.Database(name).Info(t.Context())
		check(t, err)
	}
	check(t, b.stop())
	serving, draining, _ := strings.Cut(b.log.String(), `"draining"`)
	if strings.Contains(serving, `"released"`) || strings.Count(draining, `"released"`) != 2 || !strings.Contains(draining, "br-s0-shop") || !strings.Contains(draining, "br-s1-shop") {
		t.Errorf("the log:\n%s", &b.log)
	}
}
