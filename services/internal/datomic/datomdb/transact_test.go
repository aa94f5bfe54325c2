package datomdb

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

func TestRefusalsSayWhyAndChangeNothing(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+"["+define("p/both", "tuple", "one", ":tupleAttrs [:p/id :p/name]")+define("p/pair", "tuple", "one", ":tupleType :db.type/long")+
		define("p/small", "float", "one", "")+define("p/blob", "bytes", "one", "")+define("p/links", "ref", "many", "")+`]
		[{:p/id "secret" :p/name "secret" :p/tags ["a" "b"]} {:p/id "other" :p/name "secret"}]
		[{:db/ident :the/record :db/excise :p/small}]`)
	log := wholeLog(t, db)
	for forms, reason := range map[string]string{
		`[:secret/function 1]`:                                        "a list starts with",
		`{"secret" 1}`:                                                "expected an attribute",
		`{:p/_name "secret"}`:                                         ":p/name is not a ref",
		`{:p/_nope "secret"}`:                                         "unknown attribute :p/_nope",
		`{:db/id 17592186999999 :p/name "x"}`:                         "has not given out",
		`{:db/id #db/id[:secret] :p/name "x"}`:                        "unknown partition",
		`{:db/id #db/id[:db.part/user 1] :p/name "x"}`:                "must be negative",
		`{:db/id #db/id "secret" :p/name "x"}`:                        "#db/id takes",
		`[:db/retract "secret" :p/name]`:                              "no string as a tempid",
		`{:p/links [:p/id "secret"]}`:                                 "inside another vector",
		`{:p/links [:p/id 7.5]}`:                                      "inside another vector",
		`{:db/id :p/tags :db/unique :db.unique/value}`:                "needs :db/index",
		`{:p/links [[:p/name "secret"]]}`:                             "not unique",
		`{:p/pair [1]}`:                                               "2 to 8",
		`{:p/pair [1 "secret"]}`:                                      "not a valid long",
		`{:p/pair [1 99999999999999999999]}`:                          "not a valid long",
		`{:p/both ["secret"]}`:                                        "tuple of 2 values",
		`{:p/blob "secret!"}`:                                         "not a valid bytes",
		`[:db/cas [:p/id "secret"] :p/tags "a" "c"]`:                  "needs cardinality one",
		`[:db/cas [:p/id "secret"] :p/name nil "c"]`:                  "another value",
		`{:p/id "secret" :db/txInstant #inst "2020"}`:                 "only the current transaction",
		`{:db/id :db/doc :db/ident :my/doc}`:                          "built-in",
		`{:p/id "secret" :db/isComponent true}`:                       "only on an attribute",
		`[:db/retractEntity :p/tags]`:                                 "cannot be",
		`[:db/retract :p/tags :db/ident]`:                             "needs :db/ident",
		`[:db/retract :p/tags :db/cardinality]`:                       ":db/cardinality",
		`{:db/ident :p/x :db.install/_attribute :db.part/db}`:         "of your own in that partition",
		`{:db/id :p/tags :db/cardinality :db.cardinality/one}`:        "several values",
		`{:db/id :p/name :db/cardinality :db.cardinality/many}`:       "part of one",
		`{:db/id :p/name :db/index true :db/unique :db.unique/value}`: "share a value",
		`{:db/id :p/name :db/unique :db.type/long}`:                   ":db/unique is",
		`{:db/id :p/name :db/isComponent true}`:                       "cannot be a component",
		`{:db/id :p/blob :db/unique :db.unique/value}`:                "cannot be unique",
		define("db.excise/mine", "long", "one", ""):                   "reserved namespace",
		define("p/x", "tuple", "one", ""):                             "exactly one of",
		define("p/x", "long", "one", ":tupleType :db.type/long"):      "not a tuple",
		define("p/x", "tuple", "one", ":tupleAttrs [:p/id :nope]"):    "attributes of cardinality one",
		define("p/x", "tuple", "one", ":tupleTypes [:long :bytes]"):   "scalar value types",
		`{:db.excise/beforeT 2000}`:                                   "needs :db/excise",
		`{:db/excise :p/name :db.excise/attrs [:the/record]}`:         "not an attribute",
		`{:db/id :the/record :db.excise/beforeT 2000}`:                "cannot be changed",
	} {
		_, err := db.Load(t.Context(), edntext.File("[{:p/id \"fine\"}\n"+forms+"]"))
		input, ok := errors.AsType[*source.InputError](err)
		if !ok || input.Line != 2 || !strings.Contains(input.Reason, reason) || strings.Contains(input.Reason, "secret") {
			t.Errorf("%s: got %v, want %q on line 2", forms, err, reason)
		}
	}
	if !slices.Equal(wholeLog(t, db), log) {
		t.Error("the log changed")
	}
}

func TestAlteredAttributesFollowTheirNewRules(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:p/id "ann" :p/name "Ann" :p/tags "a"}]
		[{:db/id :p/name :db/index true :db/unique :db.unique/identity :db.alter/_attribute :db.part/db} {:db/id :p/tags :db/cardinality :db.cardinality/one}]
		[{:p/name "Ann" :p/tags "b"}]
		[[:db/retract :p/name :db/unique :db.unique/identity]]
		[{:p/name "Ann"}]`)
	expectValues(t, db, "p/tags", "+a", "-a", "+b")
	expectValues(t, db, "p/name", "+Ann", "+Ann")
}

func TestAnOldNameCanBeGivenToANewAttribute(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:p/name "old"}] [{:db/id :p/name :db/ident :p/called}]`+people+`[{:p/name "new"}]`)
	expectValues(t, db, "p/called", "+old")
	expectValues(t, db, "p/name", "+new")
	if aliases := db.head.Load().catalog.schema()["p/called"].Aliases; len(aliases) != 0 {
		t.Errorf("the renamed attribute still answers to %q", aliases)
	}
}

func TestUpsertsTakeOnePass(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	const account = `[{:p/owner "ann"} {:db/id "ann" :p/id "ann"}]`
	load(t, db, people+"["+define("p/owner", "ref", "one", ":unique :db.unique/identity")+"]"+account+`[{:p/owner [:p/id "ann"] :p/tags "same"}]`)
	if owners := historyOf(t, db, "p/owner"); len(owners) != 1 || historyOf(t, db, "p/tags")[0].E != owners[0].E {
		t.Errorf("owners: %+v", owners)
	}
	if _, err := db.Load(t.Context(), edntext.File(account)); err == nil {
		t.Error("an identity that is itself a tempid upserted")
	}
}

func TestAVectorIsSeveralValuesUnderCardinalityMany(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+"["+define("p/links", "ref", "many", "")+define("p/spans", "tuple", "many", ":tupleType :db.type/long")+`]
		[{:db/ident :c/red} {:db/ident :c/blue} {:p/id "ann"}]
		[{:p/links [:c/red :c/blue] :p/spans [[1 2]]} {:p/links [[:p/id "ann"]] :p/spans [[3 4] [5 6]]} {:p/links :c/red :p/spans []}]`)
	expectValues(t, db, "p/spans", "+[1 2]", "+[3 4]", "+[5 6]")
	ann := historyOf(t, db, "p/id")[0].E
	red, blue := "+"+formatID(ann-2), "+"+formatID(ann-1)
	expectValues(t, db, "p/links", red, blue, "+"+formatID(ann), red)
}

func TestRestatingAConstituentFillsANewComposite(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:p/id "ann" :p/name "Ann"} {:p/id "bob"}] [`+define("p/both", "tuple", "one", ":tupleAttrs [:p/id :p/name]")+`]
		[{:p/id "ann"}] [[:db/retractEntity [:p/id "ann"]]]`)
	expectValues(t, db, "p/both", `+["ann" "Ann"]`, `-["ann" "Ann"]`)
}

func TestATempidsPartitionMayLackItsColon(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:db/id #db/id [db.part/db] :db/ident :p/nick :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
		[{:db/id #db/id [db.part/user -1] :p/id "ann"} {:db/id #db/id [:db.part/user -1] :p/nick "An"}]`)
	if id, nick := historyOf(t, db, "p/id")[0].E, historyOf(t, db, "p/nick")[0].E; id != nick {
		t.Errorf("the two spellings gave the entities %d and %d", id, nick)
	}
}

func TestEntitiesOfAUserPartitionCanBeExcised(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+`[{:db/ident :customers :db.install/_partition :db.part/db}] [{:db/id #db/id[:customers] :p/id "ann"} {:p/id "bob"}]`)
	ann := historyOf(t, db, "p/id")[0].E
	if datom.Partition(ann) != db.head.Load().catalog.idents["customers"] {
		t.Errorf("the entity is in partition %d", datom.Partition(ann))
	}
	load(t, db, "[{:db/excise "+formatID(ann)+"}] [[:db/retractEntity "+formatID(ann)+"]]")
	runJob(t, db)
	expectValues(t, db, "p/id", "+bob", "-ann")
	expectValues(t, db, "db/excise", "+"+formatID(ann), "-"+formatID(ann))
}
