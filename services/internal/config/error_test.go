package config_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/config"
)

func TestEachMistakeIsReportedOnItsLine(t *testing.T) {
	full := base + profiles
	tests := []struct{ text, want string }{
		{"- a\n", "1: the configuration must be a map of keys, not a list"},
		{base + "cache: {batch_window: [}\n", "12: bad YAML"},
		{base + "cache:\n\tbatch_window: 0s\n", "13: bad YAML"},
		{base + "# configura\xe7\xe3o\nsegments: 1\n", "13: segments must be"},
		{base + "# \xed\xe0\xf1\xf2\xf0\xee\xe9\n", "12: this line is not UTF-8, and does not read as Windows-1252"},
		{base + "cache:\n\u00a0 batch_window:\u00a0soon\n", `13: cache.batch_window cannot be "soon"`},
		{"\ufeff" + base + "# configura\xe7\xe3o\n", "12: this line is not valid UTF-8"},
		{base + "\x1a\n", "12: this line holds the control character U+001A"},
		{base + "---\ncache: {}\n", "13: a second YAML document"},
		{base + "---\n---\ncache: {}\n", "14: a second YAML document"},
		{base + "cache: !include cache.yaml\n", "12: YAML tags"},
		{base + "cache: &self {batch_window: *self}\n", `12: unknown alias "*self"`},
		{base + "cache: {<<: 5}\n", "12: << merges maps"},
		{base + "segments:\n  max_datom: 5\n", `13: unknown key "max_datom" in segments; use one of: max_datoms, interval`},
		{swap(base, "path:", "paths:"), `11: unknown key "paths" in databases[0].resolvers[2]`},
		{base + "databases: []\n", `12: duplicate key "databases", first on line 4`},
		{swap(base, "customer/name: name", "customer/email: name"), `7: duplicate key "customer/email"`},
		{swap(base, "customer/name: name", ":customer/email: name"), "7: customer/email is tagged twice"},
		{swap(base, "[br/s0, mx/s0]", "br/s0"), "6: databases[0].shards must be a list, not a single value"},
		{swap(base, "{match: email}", "email"), "3: identifiers.email must be a map of keys"},
		{base + "policy:\n  review:\n", "13: policy.review has no value"},
		{base + "policy: {review: never}\n", `12: policy.review cannot be "never"; use one of: auto, manual`},
		{base + "cache: {batch_window: 7}\n", `12: cache.batch_window cannot be "7"; write a duration`},
		{base + "cache: {batch_window: 1.5d}\n", `12: cache.batch_window cannot be "1.5d"`},
		{base + "cache: {batch_window: 999999d}\n", `12: cache.batch_window cannot be "999999d"`},
		{base + "policy: {recovery_window: -1h}\n", `12: policy.recovery_window cannot be "-1h"`},
		{base + "segments: {interval: 0s}\n", "12: segments.interval cannot be zero"},
		{base + "excisor: {sync_timeout: 0}\n", "12: excisor.sync_timeout cannot be zero"},
		{base + "segments: {max_datoms: -1}\n", `12: segments.max_datoms cannot be "-1"; write a whole number`},
		{base + "segments: {max_datoms: 50.000}\n", `12: segments.max_datoms cannot be "50.000"`},
		{base + "cache: {part_datoms: 0}\n", `12: cache.part_datoms cannot be "0"`},
		{base + "actions: []\n", "12: no actions"},
		{"actions:\n  - name: a\n    description: |\n      two\n\n      lines\n    tags: [name]\n" + base + "x: 1\n", `19: unknown key "x"`},
		{swap(base, "    shards: [br/s0, mx/s0]\n", ""), "5: this database has no shards"},
		{swap(base, " [br/s0, mx/s0]", "\n      - br/s0\n\n      # Mexico\n      - mx"), `10: bad shard "mx"`},
		{swap(base, "erase: entity", "erase: all"), `11: unknown erase "all"`},
		{swap(full, "profiles", "a.b"), `13: bad dataset name "a.b"`},
		{full + "  - {name: profiles, database: customers, key: a/b}\n", `17: dataset "profiles" is declared twice`},
		{full + "  - {name: Profiles, database: customers, key: a/b}\n", `17: dataset "Profiles" differs`},
		{swap(full, "database: customers", "database: cards"), `14: dataset "profiles" names the unknown database "cards"`},
		{swap(full, "    key: customer/id\n", ""), `13: dataset "profiles" has no key`},
		{swap(full, "[customer/name]", "[a/b, a/b]"), `16: dataset "profiles" lists a/b twice`},
		{full + "    mode: loaded\n", `17: datasets[0].mode cannot be "loaded"`},
		{full + "    clearance: public\n", `17: datasets[0].clearance cannot be "public"`},
		{full + "    clearance: general\n", `16: general dataset "profiles" exposes customer/name`},
		{base + "datasets:\n  - {name: a, database: customers, key: ':customer/email', clearance: general}\n", `13: general dataset "a" exposes customer/email`},
	}
	for _, tt := range tests {
		t.Run(tt.want, func(t *testing.T) {
			_, err := config.Parse("f.yaml", []byte(tt.text))
			expectLines(t, err, "f.yaml:"+tt.want)
		})
	}
}

func TestMistakesAreReportedTogetherInOrder(t *testing.T) {
	_, err := config.Parse("f.yaml", []byte(swap(base, "uuid", "guid")+profiles+"    mode: x\ncache: {batch_window: soon}\n"))
	expectLines(t, err, `f.yaml:2: unknown match "guid"`, "f.yaml:17: datasets[0].mode", "f.yaml:18: cache.batch_window")

	_, err = config.Parse("f.yaml", nil)
	expectLines(t, err, "f.yaml:1: no identifiers", "f.yaml:1: no store")
}

func TestLimitsAreEnforced(t *testing.T) {
	aliases := "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n"
	for i := 1; i < 30; i++ {
		aliases += fmt.Sprintf("a%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 10))
	}
	var indented string
	for i := range 100 {
		indented += strings.Repeat(" ", i) + "a:\n"
	}
	tests := map[string]struct{ text, want string }{
		"size":     {strings.Repeat("# padding\n", 110_000), "1: the file is larger than the limit of 1 MiB"},
		"brackets": {"a: " + strings.Repeat("[", 100_000), "1: nested deeper than the limit of 32"},
		"dashes":   {strings.Repeat("- ", 100_000), "1: nested deeper than the limit of 32"},
		"indents":  {indented, "33: nested deeper than the limit of 32"},
		"values":   {"a: [" + strings.Repeat("x,", 30_000) + "]", "1: more than the limit of 20000"},
		"key":      {strings.Repeat("k", 500_000) + ": [x]", "1: a key is longer than the limit of 256"},
		"marks":    {strings.Repeat("]", 100_000), "1: more than the limit of 20000"},
		"aliases":  {aliases, "5: more than the limit of 20000"},
	}
	for name, tt := range tests {
		t.Run(name, func(t *testing.T) {
			_, err := config.Parse("f.yaml", []byte(tt.text))
			expectLines(t, err, "f.yaml:"+tt.want)
		})
	}
}

func TestCheckSchemaNamesTheLineAndTheShard(t *testing.T) {
	schema := datom.Schema{}
	for _, a := range []datom.Attribute{
		{Name: "customer/id", Type: datom.UUID},
		{Name: "customer/name", Type: datom.String},
		{Name: "customer/email", Type: datom.String},
		{Name: "customer/groups", Type: datom.String, Many: true},
		{Name: "customer/login", Type: datom.Tuple, TupleAttrs: []string{"customer/id", "customer/email"}},
		{Name: "device/customer", Type: datom.Ref},
	} {
		schema[a.Name] = a
	}
	full := base + profiles
	tuple := swap(full, "[customer/name]", "[customer/login]")
	if err := parse(t, tuple).CheckSchema("mx/s0/customers", schema); err != nil {
		t.Fatal(err)
	}
	tests := []struct{ text, line, want string }{
		{swap(full, "customer/name:", ":customer/naem:"), "7", `unknown attribute "customer/naem"; did you mean "customer/name"?`},
		{swap(full, "attribute: customer/email", "attribute: customer/id"), "9", "customer/id has type uuid"},
		{swap(full, "device/_customer", "device/_owner"), "11", `unknown attribute "device/owner"`},
		{swap(full, "key: customer/id", "key: customer/di"), "15", `unknown attribute "customer/di"; did you mean "customer/id"?`},
		{swap(full, "key: customer/id", "key: customer/groups"), "15", `the key of dataset "profiles", customer/groups, can have many`},
		{swap(full, "[customer/name]", "[customer/age]"), "16", `unknown attribute "customer/age"`},
		{tuple + "    clearance: general\n", "16", `general dataset "profiles" exposes customer/login, a tuple that copies customer/email`},
	}
	for _, tt := range tests {
		expectLines(t, parse(t, tt.text).CheckSchema("mx/s0/customers", schema), "f.yaml:"+tt.line+": mx/s0/customers: "+tt.want)
	}
	expectLines(t, parse(t, full).CheckSchema("us/s0/customers", schema), `f.yaml:4: database "us/s0/customers" is not configured`)
}

func FuzzEveryRefusalHasAPlace(f *testing.F) {
	f.Add(config.Starter())
	f.Add([]byte(base + profiles))
	f.Add([]byte("? a\n: &b {<<: [{c: |\n  d}]}\ne: *b\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		_, err := config.Parse("f.yaml", data)
		if err == nil {
			return
		}
		refusal, ok := errors.AsType[*config.Error](err)
		if !ok || len(refusal.Problems) == 0 || refusal.Problems[0].File == "" || refusal.Problems[0].Line < 1 {
			t.Fatalf("got %#v", err)
		}
	})
}
