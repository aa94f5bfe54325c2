package config

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestSourcesAndTheirTokens(t *testing.T) {
	const (
		file  = "identifiers: {id: {match: uuid}}\ndatabases: [{name: d, shards: [br/s0], source: '%s', resolvers: [{identifier: id, attribute: p/id, erase: entity}]}]\nsources: {%s}"
		url   = "https://db.example.com"
		token = "token: sixteen-characters"
	)
	for _, c := range []struct{ service, url, section, refusal, warning string }{
		{"excisor", url, token, "", ""},
		{"excisor", url, "tokens: {'" + url + "': sixteen-characters}", "", ""},
		{"cache", url, "", "", ""},
		{"", "http://127.0.0.1:7480", token, "", ""},
		{"", "http://db:7480", token, "", "plain http"},
		{"excisor", url, "", "EXPUNGE_SOURCES_TOKEN", ""},
		{DBServe, "", "", "EXPUNGE_SOURCES_TOKEN", ""},
		{"", url, "token: hunter2", "at least 16", ""},
		{"", url, token + ", tokens: {'https://other': sixteen-characters}", "no database's source", ""},
		{"", "datomic:sql://d?password=hunter2", token, "http or https URL", ""},
		{"", "https://me:hunter2@db", token, "no password", ""},
	} {
		cfg, err := parse("f.yaml", fmt.Appendf(nil, file, c.url, c.section), c.service, func(string) string { return "" })
		if err != nil {
			if c.refusal == "" || !strings.Contains(err.Error(), c.refusal) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%+v: %v", c, err)
			}
		} else if warned := strings.Join(cfg.Warnings(), "\n"); c.refusal != "" || (warned == "") != (c.warning == "") || !strings.Contains(warned, c.warning) {
			t.Errorf("%+v: accepted, with the warnings %q", c, warned)
		}
	}
}

func TestGarbageIsNeverCollectedUpToTheLastDay(t *testing.T) {
	const file = "identifiers: {id: {match: uuid}}\ndatabases: [{name: d, shards: [br/s0], resolvers: [{identifier: id, attribute: p/id, erase: entity}]}]\nexcisor: {collect_garbage: {every: 1h%s}}"
	for given, want := range map[string]struct {
		olderThan time.Duration
		warned    bool
	}{"": {30 * day, false}, ", older_than: 1d": {day, false}, ", older_than: 23h": {day, true}, ", older_than: 0s": {day, true}} {
		cfg, err := parse("f.yaml", fmt.Appendf(nil, file, given), "", func(string) string { return "" })
		if err != nil {
			t.Fatal(err)
		}
		if got := cfg.Excisor.CollectGarbage.OlderThan; got != want.olderThan || strings.Contains(fmt.Sprint(cfg.Warnings()), "f.yaml:3: excisor.collect_garbage.older_than") != want.warned {
			t.Errorf("%q gives %s, with the warnings %q", given, got, cfg.Warnings())
		}
	}
}
