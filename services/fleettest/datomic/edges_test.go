//go:build datomic

package datomic

import (
	"os"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/source"
)

// people is the schema of the edge cases and of the random transactions.
var people = "[" + define("p/id", "string", "one", ":db/unique :db.unique/identity") +
	define("p/login", "long", "one", ":db/unique :db.unique/identity") +
	define("p/card", "string", "one", ":db/unique :db.unique/value") +
	define("p/name", "string", "one", "") + define("p/number", "long", "one", "") + define("p/tags", "string", "many", "") +
	define("p/boss", "ref", "one", "") + define("p/friends", "ref", "many", "") +
	define("p/part", "ref", "one", ":db/isComponent true") + define("p/parts", "ref", "many", ":db/isComponent true") +
	define("p/pair", "tuple", "one", ":db/tupleTypes [:db.type/ref :db.type/long]") +
	define("p/spans", "tuple", "many", ":db/tupleType :db.type/long") +
	define("p/both", "tuple", "one", ":db/tupleAttrs [:p/name :p/boss]") + "]"

func TestEdgeCasesAgree(t *testing.T) {
	eachCase(t, "testdata/edges.txt", onDatomic, func(w *twins, loads []string) {
		for _, text := range loads {
			w.load(text)
		}
	})
}

// The list of differences must not outlive them.
func TestKnownDifferencesAreReal(t *testing.T) {
	eachCase(t, "testdata/differences.txt", onStandIn, func(w *twins, loads []string) {
		for _, text := range loads {
			if _, difference := w.try(text); difference != "" {
				return
			}
		}
		w.Errorf("both agree on %s", loads)
	})
}

// eachCase gives each line of a file new databases. In a line, | parts one load from the next.
func eachCase(t *testing.T, file string, open func(*testing.T) source.Source, run func(w *twins, loads []string)) {
	cases, err := os.ReadFile(file)
	check(t, err)
	scalars := ""
	for typ := range strings.FieldsSeq("bigdec bigint boolean bytes double float instant keyword long symbol uri uuid") {
		scalars += define("v/"+typ, typ, "one", "")
	}
	for line := range strings.Lines(string(cases)) {
		if line = strings.TrimSpace(line); line == "" || line[0] == ';' {
			continue
		}
		t.Run("", func(t *testing.T) {
			t.Parallel()
			w := newTwins(t, open(t), embedded(t))
			if !w.load(people + "[" + scalars + `] [{:db/id "a" :db/ident :x/ann :p/id "ann" :p/name "Ann" :p/card "1" :p/tags ["x" "y"] :p/part {:p/id "box"}}
				{:p/id "bob" :p/login 2 :p/name "Ann" :p/boss "a"}]`) {
				t.Fatal("the schema was refused")
			}
			run(w, strings.Split(line, "|"))
		})
	}
}
