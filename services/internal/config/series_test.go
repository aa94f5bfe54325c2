package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const (
	seriesKinds  = "identifiers: {email: {match: email}}\nseries:\n"
	seriesSchema = `{"type": "record", "name": "R", "fields": [{"name": "email", "type": "string"}]}`
)

func TestASeriesAloneIsAStoreWithDefaults(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "r.avsc"), []byte("\uFEFF"+seriesSchema+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	c, err := Parse(filepath.Join(dir, "expunge.yaml"), []byte(seriesKinds+
		"  - {name: a, identifiers: {email: email}, schema: r.avsc}\n  - {name: b, identifiers: {email: email}, suppress_for: 0s}"))
	if err != nil {
		t.Fatal(err)
	}
	a, b := c.Series[0], c.Series[1]
	if a.Schema != seriesSchema || a.Erase != EraseRow || a.SuppressFor != 30*24*time.Hour || b.SuppressFor != 0 || len(c.Warnings()) > 0 {
		t.Errorf("%+v, %+v, warnings %v", a, b, c.Warnings())
	}
}

func TestABadSeriesIsExplained(t *testing.T) {
	const a = "name: a, identifiers: {email: email}"
	for series, want := range map[string]string{
		"{name: a/b, identifiers: {email: email}}": "needs a name",
		"{name: a}":                                 "has no identifiers",
		"{name: a, identifiers: {cpf: cpf}}":        "unknown identifier kind",
		"{name: a, identifiers: {email: 'a | b.'}}": "no path into a row",
		"{name: a, identifiers: {email: mail}, schema: '" + seriesSchema + "'}":  "has no value at mail",
		"{" + a + ", schema: '{\"type\": \"thing\"}'}":                           "undefined type",
		"{" + a + ", schema: missing.avsc}":                                      "cannot read the schema",
		"{" + a + ", erase: tagged, tags: {x: colour}}":                          "would erase nothing",
		"{" + a + ", clearance: general, tags: {x: name}}":                       "set `clearance: pii`",
		"{" + a + ", optional: [mail]}":                                          "not a path under identifiers",
		"{" + a + ", time: 'a[].t'}":                                             "one time",
		"{" + a + ", location: 's3://b/lake/x'}\nstorage: {lake: 's3://b/lake'}": "overlaps",
		"{" + a + "}\n  - {name: A, identifiers: {email: email}}":                "declared twice",
	} {
		if _, err := Parse("expunge.yaml", []byte(seriesKinds+"  - "+series)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", series, err, want)
		}
	}
}

func TestAnIdentifierThatATaggedSeriesWouldKeepIsWarnedOf(t *testing.T) {
	c, err := Parse("expunge.yaml", []byte(seriesKinds+"  - {name: a, identifiers: {email: email}, erase: tagged, tags: {who: name}}"))
	if err != nil || len(c.Warnings()) != 1 || !strings.Contains(c.Warnings()[0], "keeps email") {
		t.Fatal(c, err)
	}
}
