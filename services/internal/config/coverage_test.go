package config_test

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

func TestTheFingerprintIsOfWhatDecidesCoverage(t *testing.T) {
	const base = `
identifiers: {email: {match: email}, id: {match: integer}}
databases:
  - name: shop
    shards: [br/s0, br/s1]
    tags: {c/name: name, c/email: email}
    resolvers:
      - {identifier: email, attribute: c/email, yields: {id: c/id}}
      - {identifier: id, attribute: c/id, erase: tagged}
series: [{name: clicks, identifiers: {email: who}}]
stores: [{name: crm, type: webhook, url: "https://a.example", secret: one, identifiers: [id, email]}]
`
	of := func(text string) string {
		cfg, err := config.Parse("expunge.yaml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		return cfg.Fingerprint()
	}
	for same, changes := range map[bool][][2]string{
		true: {
			{"[br/s0, br/s1]", "[br/s1, br/s0] # a comment"}, {"c/name: name, c/email: email", "c/email: email, c/name: name"},
			{"erase: tagged", "erase: tagged, shared: ask"}, {"secret: one", "secret: two"}, {"a.example", "b.example"},
			{"[id, email]", "[email, id]"}, {"name: clicks", "name: clicks, interval: 1m"}, {"series:", "policy: {review: manual}\nseries:"},
		},
		false: {
			{", br/s1", ""}, {"c/name: name, ", ""}, {"erase: tagged", "erase: entity"}, {"{match: integer}", "{match: integer, placeholders: [7]}"},
			{"email: who", "email: who|other"}, {"[id, email]", "[id]"}, {"name: crm", "name: desk"}, {"series:", "actions: [{name: right-to-be-forgotten, tags: [name, email]}]\nseries:"},
		},
	} {
		for _, change := range changes {
			if text := strings.Replace(base, change[0], change[1], 1); text == base || (of(text) == of(base)) != same {
				t.Errorf("with %q for %q, the fingerprint should be the same: %t", change[1], change[0], same)
			}
		}
	}
}
