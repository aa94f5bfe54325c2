package webhook

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/pkg/store/storetest"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/testkit/crm"
)

func TestItPassesTheSuite(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Subject {
		theirs := crm.Start(t)
		return storetest.Subject{
			Config:        &settings{config.Webhook{URL: theirs.URL, Secret: crm.Secret, Timeout: time.Minute}, []string{storetest.ID, storetest.Email}, 1},
			Put:           func(row storetest.Row) { theirs.Put(row.Marker, row.ID, row.Email) },
			Dump:          theirs.Dump,
			ByIdentifiers: true,
		}
	})
}

func TestOnlyAPlainCountIsAnAnswer(t *testing.T) {
	for body, want := range map[string]int{`{"records": 0}`: 0, ` {"more": [], "records": 12} `: 12} {
		if got, err := read(http.StatusOK, []byte(body)); got != want || err != nil {
			t.Errorf("%s: got %d, %v", body, got, err)
		}
	}
	for _, body := range []string{
		``, `{}`, `null`, `0`, `[]`, `{"records": null}`, `{"records": -1}`, `{"records": 0.5}`, `{"records": "0"}`, `{"records": false}`,
		`{"Records": 0}`, `{"records": 0} {}`, `{"records": 1e40}`, `{"records": 3, "records": 0}`, `<html>ana@example.com</html>`,
	} {
		if _, err := read(http.StatusOK, []byte(body)); err == nil || errors.Is(err, store.ErrLater) || strings.Contains(err.Error(), "ana") {
			t.Errorf("%s: got %v", body, err)
		}
	}
	for _, status := range []int{201, 202, 204, 302, 404, 500} {
		if _, err := read(status, []byte(`{"records": 0}`)); err == nil || errors.Is(err, store.ErrLater) != (status == 202) {
			t.Errorf("status %d: got %v", status, err)
		}
	}
}

func TestBadSettingsAreRefusedWithTheirLine(t *testing.T) {
	const good = "    url: https://crm.example.com/x\n    secret: sixteen-bytes-or-more\n    identifiers: [email]\n"
	for settings, want := range map[string]string{
		good: "",
		strings.Replace(good, "https", "http", 1):                          "f.yaml:5: store crm: url must be an https URL",
		strings.Replace(good, "sixteen-bytes-or-more", "short", 1):         "f.yaml:6: store crm: secret must have at least 16 bytes",
		strings.Replace(good, "sixteen-bytes-or-more", "env:NO_SUCH_1", 1): "f.yaml:6: stores[0].secret names the variable NO_SUCH_1",
		strings.Replace(good, "[email]", "[email, phone]", 1):              `f.yaml:7: store crm: "phone" is no kind of identifier`,
		strings.Replace(good, "[email]", "[]", 1):                          "f.yaml:7: store crm: list in identifiers",
		good + "    tiemout: 3s\n":                                         `f.yaml:8: unknown key "tiemout" in stores[0]`,
		good + "    timeout: 0\n":                                          "f.yaml:8: store crm: timeout cannot be zero",
		good + "    verify: {secret: short}\n":                             "f.yaml:8: store crm: secret must have",
		good + "  - {name: CRM, type: webhook}\n":                          `f.yaml:8: the name "CRM", or one too like it, is taken`,
		good + "  - {name: a.b, type: webhook}\n":                          "f.yaml:8: a store needs a name",
		good + "  - {name: ldap, type: ldap}\n":                            `f.yaml:8: this program has no store of type "ldap"; use one of: webhook`,
		good + "  - {name: ldap, type: ldap, external: true, any: key}\n":  "",
	} {
		cfg, err := config.Parse("f.yaml", []byte("identifiers: {email: {match: email}}\nstores:\n  - name: crm\n    type: webhook\n"+settings))
		if err == nil {
			err = cfg.CheckStores([]store.Factory{Factory})
		}
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s\ngot %v\nwant %s", settings, err, want)
		}
	}
}
