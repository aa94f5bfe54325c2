package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

func TestABadTransactionNamesItsLineAndLoadsNothing(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	const unloaded = "Never Loaded"
	const fine = `[{:customer/name "` + unloaded + `"}]` + "\n"
	for _, c := range []struct{ file, third, cause string }{
		{"broken.edn", ` {:customer/name "Someone"]]`, "]"},
		{"attribute.edn", ` {:customer/nickname "Someone"}]`, "customer/nickname"},
		{"type.edn", ` {:customer/tier "gold"}]`, "customer/tier"},
	} {
		path := inputFile(t, c.file, fine+"[{:customer/tier 1}\n"+c.third+"\n")
		o := b.run(badInput, "db", "load", brazil, inputFile(t, "fine.edn", fine), path)
		mentions(t, o.stderr, path+":3", c.cause)
	}
	b.sync()
	stores.Same(t, "the log", b.log(brazil), b.loaded[brazil])
	b.mustHaveLostOnly()
	b.mustBeNowhere(unloaded)
}

func TestAnUnknownIdentifierKindMakesNoRequest(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	p := b.people[0]
	mentions(t, b.run(badInput, "erase", "--id", "email="+p.email, "--id", "passport=X1", "--yes").stderr, "passport")

	list := inputFile(t, "list.jsonl", `{"email": "`+p.email+`"}`+"\n"+`{"passport": "X1"}`+"\n")
	mentions(t, b.run(badInput, "erase", "--file", list, "--yes").stderr, list+":2", "passport")
	b.sync()
	b.mustHaveErased()
}

// editedConfig writes the bank's configuration with its first old replaced.
func editedConfig(t *testing.T, old, replacement string) string {
	t.Helper()
	text, err := os.ReadFile(bankConfig)
	must(t, err)
	mentions(t, string(text), old)
	return inputFile(t, "edited.yaml", strings.Replace(string(text), old, replacement, 1))
}

func TestABadConfigurationNamesItsLineAndStartsNothing(t *testing.T) {
	t.Parallel()
	expunge(t, done, "check", "--config", bankConfig)
	for name, c := range map[string]struct{ old, replacement, line, cause string }{
		"unknown key":             {"max_datoms", "max_atoms", ":19", "max_atoms"},
		"wrong type":              {"max_datoms: 25", "max_datoms: many", ":19", "max_datoms"},
		"unknown match":           {"match: email", "match: fuzzy", ":3", "fuzzy"},
		"unknown identifier kind": {"identifier: email", "identifier: passport", ":10", "passport"},
		"tagged column, general":  {"[device/model]", "[customer/name]", ":23", "customer/name"},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFleet(t, editedConfig(t, c.old, c.replacement))
			for _, args := range [][]string{{"check"}, {"up", "--listen", anyPort, "--nats-listen", anyPort}} {
				mentions(t, f.run(badInput, append(args, "--config", f.config)...).stderr, f.config+c.line, c.cause)
			}
			mustNotExist(t, f.path())
		})
	}
}

func TestAMisspeltCatalogAttributeIsAnErrorAndNeverNotFound(t *testing.T) {
	t.Parallel()
	b := openBank(t, 2)
	p := b.people[0]
	b.stop()
	b.config = editedConfig(t, "attribute: customer/email", "attribute: customer/emial")
	b.start()

	mentions(t, b.run(badInput, "check", "--live", "--config", b.config).stderr, b.config+":10", "customer/emial")
	mentions(t, b.run(badInput, "plan", "--id", "email="+p.email).stderr, "customer/emial")
	o := b.run(failed, "erase", "--id", "email="+p.email, "--yes", "--wait", "--json")
	mentions(t, o.stdout, "customer/emial")
	r := decode[request](t, o.stdout)
	equal(t, "the request", r, request{ID: r.ID, State: "pending", Stalled: true})
	b.sync()
	b.mustHaveLostOnly()

	// The erasure is still pending, and happens once the catalog is mended.
	b.stop()
	b.config = bankConfig
	b.start()
	b.sync()
	b.mustHaveErased(p)
}
