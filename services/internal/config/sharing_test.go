package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

func TestACatalogIsWarnedWhereItWillNeedShared(t *testing.T) {
	schema := datom.Schema{"group/member": {Many: true}, "loan/party": {Many: true}, "c/home": {}, "c/address": {Component: true}, "device/owner": {}}
	for _, c := range []struct{ resolvers, series, want string }{
		{resolvers: `{identifier: id, attribute: pay/payer, erase: entity}, {identifier: id, attribute: pay/payee, erase: entity, shared: ask}`, want: "pay/payer and pay/payee"},
		{resolvers: `{identifier: id, attribute: c/id, path: [account/_holders], erase: entity}`, want: "account/holders"},
		{resolvers: `{identifier: id, attribute: c/id, path: [loan/_party], erase: entity}`, want: "loan/_party"},
		{resolvers: `{identifier: id, attribute: c/id, path: [c/home], erase: entity}`, want: "c/home"},
		{resolvers: `{identifier: id, attribute: group/member, erase: entity, shared: unlink}`, want: "cannot pick one"},
		{resolvers: `{identifier: id, attribute: c/id, path: [account/_holders], erase: entity, shared: unlink}`},
		{resolvers: `{identifier: id, attribute: c/id, path: [device/_owner], erase: entity}, {identifier: id, attribute: c/id, path: [c/address], erase: entity}`},
		{series: `identifiers: {id: "payer | payee"}`, want: "payer and payee"},
		{series: `identifiers: {id: "payer | payee"}, shared: erase`},
		{series: `identifiers: {id: "from.id | to.id"}, erase: tagged, tags: {from.name: name}`},
	} {
		text := "identifiers: {id: {match: integer}}\nseries: [{name: s, " + c.series + "}]"
		if c.series == "" {
			text = "identifiers: {id: {match: integer}}\ndatabases: [{name: d, shards: [br/s0], resolvers: [" + c.resolvers + "]}]"
		}
		cfg, err := Parse("x.yaml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		warnings := append(cfg.Warnings(), cfg.SourceWarnings("br/s0/d", source.Info{}, schema)...)
		if c.want == "" && len(warnings) > 0 || c.want != "" && (len(warnings) != 1 || !strings.Contains(warnings[0], c.want)) {
			t.Errorf("%s%s: %q, want one about %q", c.resolvers, c.series, warnings, c.want)
		}
	}
}

func TestPartiesAreCheckedAndCountInTheFingerprint(t *testing.T) {
	for _, place := range []string{
		`series: [{name: s, identifiers: {id: "a/id | a/payer"}, shared: ask, tags: {a/name: name}, parties: {%s}}]`,
		`databases: [{name: d, shards: [br/s0], tags: {a/name: name}, parties: {%s}, resolvers: [{identifier: id, attribute: a/payer, erase: entity}]}]`,
	} {
		fingerprints := map[string]bool{}
		for parties, want := range map[string]string{"": "", "a/name: payer": "", "a/name: main": "", "a/name: payor": "party", "a/name: ''": "party", "a/title: payer": "spell it"} {
			cfg, err := Parse("x.yaml", []byte("identifiers: {id: {match: integer}}\n"+fmt.Sprintf(place, parties)))
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s with %s: %v", place, parties, err)
			} else if err == nil {
				fingerprints[cfg.Fingerprint()] = true
			}
		}
		if len(fingerprints) != 3 {
			t.Errorf("%s has %d fingerprints", place, len(fingerprints))
		}
	}
}

func TestBadIdentifierSettingsAreRefused(t *testing.T) {
	for settings, want := range map[string]string{
		"match: phone": "needs the region", "match: phone, region: XX": "needs the region", "match: email, region: BR": "only `match: phone`",
		"match: exact, role: key": "unknown role", "match: integer, placeholders: 0": "must be a list",
	} {
		if _, err := Parse("x.yaml", []byte("identifiers: {k: {"+settings+"}}\nseries: [{name: s, identifiers: {k: k}}]")); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", settings, err)
		}
	}
}
