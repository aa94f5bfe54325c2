package config_test

import (
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

func TestKeepIsCheckedAndCountsInTheFingerprint(t *testing.T) {
	const series = "series:\n  - {name: events, identifiers: {email: email}, "
	kept := swap(base, "erase: entity}", "erase: entity, keep: {basis: the law, for: 5y, from: :device/retired}}")
	c := parse(t, kept+"retention:\n  - {database: customers, attribute: device/ip, after: 5y, from: :device/retired}\n")
	if from := c.Catalog.Databases[0].Resolvers[2].Keep.From; from != "device/retired" || c.Retention[0].From != from || c.Retention[0].After != 1827*24*time.Hour {
		t.Errorf("keep counts from %q, and the rule is %+v", from, c.Retention[0])
	}
	if c.Fingerprint() == parse(t, base).Fingerprint() || c.Fingerprint() == parse(t, swap(kept, "5y", "6y")).Fingerprint() {
		t.Error("services could disagree on keep, and not notice")
	}
	for text, want := range map[string]string{
		swap(kept, "5y", "five"):                                                               "f.yaml:11: keep needs for",
		swap(kept, "basis: the law, ", ""):                                                     "f.yaml:11: keep needs a basis",
		swap(kept, "erase: entity, ", "yields: {email: device/email}, "):                       "f.yaml:11: this resolver erases nothing",
		kept + "retention:\n  - {database: customers, attribute: device/retired, after: 9y}\n": "f.yaml:13: a `keep` counts from device/retired",
		base + series + "keep: {key: loan}}\n":                                                 "f.yaml:13: keep needs a basis, for and from",
		base + series + "keep: {basis: the law, for: 5y, from: 'loans[].closed'}}\n":           "f.yaml:13: a row has one date",
	} {
		if _, err := config.Parse("f.yaml", []byte(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
