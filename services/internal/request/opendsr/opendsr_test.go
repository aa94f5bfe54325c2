package opendsr

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func TestACallbackURLMustLieUnderAPrefix(t *testing.T) {
	prefixes := []string{"https://controller.example/dsr", "https://slash.example/dsr/", "http://127.0.0.1:8080"}
	for address, want := range map[string]string{
		"https://controller.example/dsr":              "https://controller.example/dsr",
		"https://controller.example/dsr/a/?n=1":       "https://controller.example/dsr/a/?n=1",
		"HTTPS://Controller.Example:443/dsr/a":        "https://controller.example/dsr/a",
		"https://controller.example/other/../dsr//a":  "https://controller.example/dsr/a",
		"https://slash.example/dsr":                   "https://slash.example/dsr",
		"http://127.0.0.1:8080":                       "http://127.0.0.1:8080/",
		"http://127.0.0.1:8080/any":                   "http://127.0.0.1:8080/any",
		"http://127.0.0.1:80801/any":                  "",
		"http://controller.example/dsr":               "",
		"https://controller.example:8443/dsr":         "",
		"https://controller.example.other.test/dsr":   "",
		"https://controller.example@other.test/dsr":   "",
		"https://user@controller.example/dsr":         "",
		"https://controller.example/dsr-other":        "",
		"https://controller.example/dsr/../other":     "",
		"https://controller.example/dsr/%2e%2e/other": "",
		"https://controller.example/dsr/%252e%252e/a": "",
		"https://controller.example/dsr/..;/other":    "",
		"https://controller.example/dsr%2Fa":          "",
		`https://controller.example/dsr/a\..\..\b`:    "",
		"https://controller.example/dsr#part":         "",
		"/dsr":                                        "",
		"":                                            "",
	} {
		got := ""
		if to, allowed := Destination(prefixes, address); allowed {
			got = to.String()
		}
		if got != want {
			t.Errorf("%q leads to %q, want %q", address, got, want)
		}
	}
}

func TestEveryStateHasATruthfulStatus(t *testing.T) {
	want := map[ledger.State]Status{
		ledger.Pending: Pending, ledger.Held: Pending, ledger.Erasing: InProgress,
		ledger.Erased: Completed, ledger.Completed: Completed, ledger.NotFound: Completed, ledger.Exported: Completed,
		ledger.Cancelled: Cancelled, ledger.Rejected: Cancelled,
	}
	for _, state := range ledger.States() {
		if got := StatusOf(state); got != want[state] || got.Final() != state.Ended() {
			t.Errorf("%s is %s, want %q", state, got, want[state])
		}
	}
}
