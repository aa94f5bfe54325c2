package sourcetest

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var loadTests = []test{
	{"ValuesKeepTheirText", valuesKeepTheirText},
	{"TempidsAndNestedMaps", tempidsAndNestedMaps},
	{"UpsertsAndReplacements", upsertsAndReplacements},
	{"Retractions", retractions},
	{"CompositeTuplesFollowTheirParts", compositeTuples},
	{"LoadCountsAndDates", loadCountsAndDates},
	{"BadInputChangesNothing", badInputChangesNothing},
}

func valuesKeepTheirText(f *fixture) {
	for i, c := range []struct {
		typ                       datom.Type
		definition, written, text string
	}{
		{datom.BigDec, "", `1.50M`, "1.50"},
		{datom.BigInt, "", `123456789012345678901234567890N`, "123456789012345678901234567890"},
		{datom.Boolean, "", `false`, "false"},
		{datom.Bytes, "", `#bytes "AAH/"`, "AAH/"},
		{datom.Double, "", `0.30000000000000004`, "0.30000000000000004"},
		{datom.Double, "", `##-Inf`, "-Infinity"},
		{datom.Double, "", `##NaN`, "NaN"},
		{datom.Float, "", `0.30000000000000004`, "0.3"},
		{datom.Instant, "", `#inst "2012"`, "2012-01-01T00:00:00Z"},
		{datom.Instant, "", `#inst "1912-06-23T01:02:03.4+01:00"`, "1912-06-23T00:02:03.400Z"},
		{datom.Keyword, "", `:a.b/c`, ":a.b/c"},
		{datom.Long, "", `9007199254740993`, "9007199254740993"},
		{datom.Ref, "", `:db.part/user`, "4"},
		{datom.String, "", `"007\u0000 \"é😀\"\n"`, "007\x00 \"é😀\"\n"},
		{datom.String, "", `""`, ""},
		{datom.Symbol, "", `my/symbol`, "my/symbol"},
		{datom.Tuple, ":tupleType :db.type/long", `[1 nil 3]`, "[1 nil 3]"},
		{datom.Tuple, ":tupleTypes [:db.type/string :db.type/keyword :db.type/double]", `["a\"" :b 2.0]`, `["a\"" :b 2.0]`},
		{datom.URI, "", `#uri "https://example.com/a?b=c"`, "https://example.com/a?b=c"},
		{datom.UUID, "", `#uuid "0A1B2C3D-0000-4000-8000-00000000000F"`, "0a1b2c3d-0000-4000-8000-00000000000f"},
	} {
		name := fmt.Sprintf("v/a%d", i)
		f.load(`[#:db{:ident :%s :valueType :db.type/%s :cardinality :db.cardinality/one %s}] [{:%[1]s %[4]s}]`,
			name, c.typ, c.definition, c.written)
		got := f.history(source.Query{Attributes: []string{name}})
		if len(got) != 1 || got[0].V != c.text || got[0].Type != c.typ {
			f.Errorf("%s: got %+v, want the %s %q", c.written, got, c.typ, c.text)
		}
	}
}

func tempidsAndNestedMaps(f *fixture) {
	f.transact(`[[:db/add "a" :p/id "ann"] {:db/id #db/id[:db.part/user -1] :p/id "bob" :p/boss "a"}
		{:p/id "cy" :p/friends ["a" #db/id[:db.part/user -1]] :p/tags #{"x" "y"} :p/part {:p/name "lid"}}]`,
		"+ann id ann", "+bob id bob", "+bob boss ann", "+cy id cy", "+cy friends ann", "+cy friends bob",
		"+cy tags x", "+cy tags y", "+cy part ", "+ name lid")
	f.transact(`[{:p/id "di" :p/_boss [:p/id "ann"] :p/_friends [:p/id "bob"] :p/friends [{:p/id "cy"} {:p/id "ed"}]}]`,
		"+di id di", "+ann boss di", "+bob friends di", "+di friends cy", "+di friends ed", "+ed id ed")
	f.load(`[{:db/ident :role/root :p/id "root"}]`)
	f.transact(fmt.Sprintf(`[[:db/add %d %d :role/root]]`, f.id("ed"), f.schema()["p/boss"].ID), "+ed boss root")
	if partition := datom.Partition(f.id("ann")); partition != datom.PartitionUser {
		f.Errorf("an entity is in partition %d", partition)
	}
}

func upsertsAndReplacements(f *fixture) {
	f.transact(`[{:p/id "ann" :p/name "Ann"} {:p/id "ann" :p/card "1"} {:p/id "bob"}]`,
		"+ann id ann", "+ann name Ann", "+ann card 1", "+bob id bob")
	f.transact(`[{:p/id "ann" :p/name "Ann"}]`)
	f.transact(`[{:p/id "ann" :p/name "Anne"}]`, "-ann name Ann", "+ann name Anne")
	f.transact(`[[:db/cas [:p/id "ann"] :p/name "Anne" "Anna"] [:db/cas [:p/id "bob"] :p/name nil "Bob"]]`,
		"-ann name Anne", "+ann name Anna", "+bob name Bob")
	f.transact(`[{:p/id "bob" :p/card "1"} {:p/id "ann" :p/card "2"}]`, "-ann card 1", "+ann card 2", "+bob card 1")
}

func retractions(f *fixture) {
	f.load(`[{:db/id "a" :p/id "ann" :p/tags ["x" "y" "z"] :p/friends "b" :p/part {:p/id "box" :p/part {:p/id "lid"}}}
		{:db/id "b" :p/id "bob" :p/boss "a"}]`)
	f.transact(`[[:db/retract [:p/id "ann"] :p/tags "x"] [:db/retract [:p/id "ann"] :p/tags "never"]]`, "-ann tags x")
	f.transact(`[[:db/retract [:p/id "ann"] :p/tags]]`, "-ann tags y", "-ann tags z")
	f.transact(`[[:db/retractEntity [:p/id "ann"]]]`,
		"-ann id ann", "-ann friends bob", "-ann part box", "-box id box", "-box part lid", "-lid id lid", "-bob boss ann")
	f.expect(datom.Current(f.wholeLog()), "+bob id bob")
}

func compositeTuples(f *fixture) {
	f.load(`[#:db{:ident :p/both :valueType :db.type/tuple :tupleAttrs [:p/name :p/number]
		:cardinality :db.cardinality/one :unique :db.unique/identity}]`)
	if got := f.schema()["p/both"].TupleAttrs; !slices.Equal(got, []string{"p/name", "p/number"}) {
		f.Errorf("TupleAttrs is %q", got)
	}
	f.transact(`[{:p/id "ann" :p/name "Ann"}]`, "+ann id ann", "+ann name Ann", `+ann both ["Ann" nil]`)
	f.transact(`[{:p/id "ann" :p/number 7}]`, "+ann number 7", `-ann both ["Ann" nil]`, `+ann both ["Ann" 7]`)
	f.transact(`[{:p/both ["Ann" 7] :p/tags "x"} [:db/add [:p/both ["Ann" 7]] :p/tags "y"]]`, "+ann tags x", "+ann tags y")
	_, err := f.src.Load(f.ctx, files(`[{:p/name "Ann" :p/number 7}]`))
	f.refused(err, "a second entity with the same composite")
	f.transact(`[[:db/retract [:p/id "ann"] :p/name] [:db/retract [:p/id "ann"] :p/number 7]]`,
		"-ann name Ann", "-ann number 7", `-ann both ["Ann" 7]`)
}

func loadCountsAndDates(f *fixture) {
	basis := f.info().BasisT
	loaded, err := f.src.Load(f.ctx, files(`[{:p/id "ann"}  {:db/id #db/id[:db.part/tx] :db/txInstant #inst "2002"}]`, ``, `[] [{:p/id "bob"}]`))
	f.check(err)
	log := f.log(basis+1, loaded.BasisT+1)
	if want := (source.Loaded{Transactions: 3, Datoms: 5, BasisT: f.info().BasisT}); loaded != want || len(log) != 5 {
		f.Fatalf("loaded %+v and logged %d datoms, want %+v", loaded, len(log), want)
	}
	for i, d := range log {
		if given := d.Instant.Equal(time.Date(2002, 1, 1, 0, 0, 0, 0, time.UTC)); given != (i < 2) {
			f.Errorf("datom %d has the time %v", i, d.Instant)
		}
		if d.Attribute == "db/txInstant" && d.E != datom.ID(datom.PartitionTx, d.T) {
			f.Errorf("transaction %d has the id %d", d.T, d.E)
		}
	}
}

func badInputChangesNothing(f *fixture) {
	f.load(`[{:p/id "secret-1" :p/card "secret" :p/name "secret"} {:p/login "secret-2"}]`)
	log, info := f.wholeLog(), f.info()
	for _, bad := range []string{
		`[{:p/name "secret"`,
		`{:p/name "secret"}`,
		`["secret"]`,
		`[[:db/add "secret" :p/name]]`,
		`[{:p/unknown "secret"}]`,
		`[{:p/number "secret"}]`,
		`[{:p/name :secret}]`,
		`[{:p/name nil}]`,
		`[{:p/name ["secret" "secret-2"]}]`,
		`[{:p/boss :secret}]`,
		`[{:p/boss "secret"}]`,
		`[{:p/boss [:p/id "secret"]}]`,
		`[{:p/boss [:p/name "secret"]}]`,
		`[{:p/boss {:p/name "secret"}}]`,
		`[{:p/card "secret"}]`,
		`[{:p/card "secret-3"} {:p/card "secret-3"}]`,
		`[{:p/id "secret-1" :p/login "secret-2"}]`,
		`[[:db/add "secret" :p/name "secret-1"] [:db/add "secret" :p/name "secret-2"]]`,
		`[[:db/add [:p/id "secret-1"] :p/name "secret"] [:db/retract [:p/id "secret-1"] :p/name "secret"]]`,
		`[[:db/cas [:p/id "secret-1"] :p/name "secret-2" "secret-3"]]`,
		`[{:db/id "datomic.tx" :db/txInstant #inst "2000"}]`,
		`[{:db/id "datomic.tx" :db/txInstant #inst "9000"}]`,
		`[{:db/ident :p/half :db/valueType :db.type/string}]`,
		`[{:db/id :p/name :db/valueType :db.type/long}]`,
		`[{:db/excise [:p/id "secret-1"] :db.excise/beforeT 2000 :db.excise/before #inst "2020"}]`,
	} {
		_, err := f.src.Load(f.ctx, files(`[#:db{:ident :p/new :valueType :db.type/long :cardinality :db.cardinality/one}]`,
			"[{:p/new 1}]\n\n"+bad))
		if input := f.refused(err, bad); input.File != "2.edn" || input.Line != 3 {
			f.Errorf("%s: got %v, want 2.edn:3", bad, err)
		}
	}
	_, err := f.src.Load(f.ctx, func(yield func(source.File, error) bool) {
		if yield(source.File{Name: "1.edn", Data: strings.NewReader(`[{:p/id "lost"}]`)}, nil) {
			yield(source.File{}, errors.New("the upload broke"))
		}
	})
	if err == nil {
		f.Error("a load whose files failed succeeded")
	}
	if _, installed := f.schema()["p/new"]; installed || f.info() != info || !slices.EqualFunc(f.wholeLog(), log, same) {
		f.Error("refused input changed the database")
	}
}
