package sourcetest

import (
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var removalTests = []test{
	{"EntityGoesWithRefsAndComponents", entityGoesWithRefsAndComponents},
	{"AttrsLimitOnlyTheFirstHop", attrsLimitOnlyTheFirstHop},
	{"SchemaComponentLosesItsRefs", schemaComponentLosesItsRefs},
	{"AttributeLeavesComponents", attributeLeavesComponents},
	{"TimeLimitsSpareNewerDatoms", timeLimitsSpareNewerDatoms},
	{"LaterWritesStay", laterWritesStay},
	{"ExcisedIdentityIsFreeAgain", excisedIdentityIsFreeAgain},
	{"OneTransactionsCutsSeeOneHistory", cutsSeeOneHistory},
	{"SchemaTimesAndRecordsStay", schemaTimesAndRecordsStay},
}

// expectLeft compares both the log and the history with want.
func (f *fixture) expectLeft(want ...string) {
	f.Helper()
	f.expect(f.wholeLog(), want...)
	var q source.Query
	for id := range f.labels {
		q.Entities = append(q.Entities, id)
	}
	f.expect(f.history(q), want...)
}

func entityGoesWithRefsAndComponents(f *fixture) {
	f.load(`[{:db/id "a" :p/id "ann" :p/name "Ann" :p/friends "b" :p/part {:p/id "old"}} {:db/id "b" :p/id "bob" :p/name "Ann" :p/boss "a"}]
		[{:p/id "ann" :p/name "Anne" :p/part {:p/id "box" :p/part {:p/id "lid" :p/part [:p/id "ann"]}}}]`)
	f.load(`[{:p/id "bob" :p/friends [[:p/id "lid"]] :p/number %d}]`, f.id("ann"))
	f.expect(f.lookup("p/name", exact{}, "Ann"), "+ann name Ann", "-ann name Ann", "+bob name Ann")
	f.excise(datom.Excision{Entity: f.id("ann")})
	f.expectLeft("+bob id bob", "+bob name Ann", fmt.Sprint("+bob number ", f.id("ann")))
	f.expect(f.lookup("p/name", exact{}, "Ann"), "+bob name Ann")
}

func attrsLimitOnlyTheFirstHop(f *fixture) {
	f.load(`[{:db/id "a" :p/id "ann" :p/name "Ann" :p/boss "b" :p/part {:p/id "box" :p/name "Box"}}
		{:db/id "b" :p/id "bob" :p/boss "a" :p/friends "a"}]`)
	f.excise(datom.Excision{Entity: f.id("ann"), Attrs: []string{"p/boss"}})
	f.expectLeft("+ann id ann", "+ann name Ann", "+ann part box", "+box id box", "+box name Box", "+bob id bob", "+bob friends ann")
	f.excise(datom.Excision{Entity: f.id("ann"), Attrs: []string{"p/part"}})
	f.expectLeft("+ann id ann", "+ann name Ann", "+bob id bob", "+bob friends ann")
}

func schemaComponentLosesItsRefs(f *fixture) {
	f.load(`[{:db/id #db/id [:db.part/db] :db/ident :plan/gold :p/id "gold"}]
		[{:p/id "ann" :p/part :plan/gold} {:p/id "bob" :p/boss :plan/gold}]`)
	f.excise(datom.Excision{Entity: f.id("ann")})
	f.expectLeft("+gold id gold", "+bob id bob")
}

func attributeLeavesComponents(f *fixture) {
	f.load(`[{:p/id "ann" :p/name "Ann" :p/part {:p/id "box" :p/name "Box"}}] [{:p/id "ann" :p/name "Anne"}]`)
	f.index(f.load(`[{:db/excise :p/part} {:db/excise :p/name}]`))
	f.expectLeft("+ann id ann", "+box id box")
}

func timeLimitsSpareNewerDatoms(f *fixture) {
	var ts []int64
	for year := 2002; year <= 2005; year++ {
		ts = append(ts, f.load(`[{:p/id "ann" :p/number %d} {:db/id "datomic.tx" :db/txInstant #inst "%[1]d"}]`, year))
	}
	ann, number := f.id("ann"), []string{"p/number"}
	f.index(f.load(`[{:db/excise %d :db.excise/beforeT 0} {:db/excise %[1]d :db.excise/beforeT -1}]`, ann))
	f.excise(datom.Excision{Entity: ann, Attrs: number, BeforeT: ts[1]})
	f.expectLeft("+ann id ann", "-ann number 2002", "+ann number 2003", "-ann number 2003", "+ann number 2004", "-ann number 2004", "+ann number 2005")
	f.excise(datom.Excision{Entity: ann, Attrs: number, BeforeT: datom.ID(datom.PartitionTx, ts[2])})
	f.expectLeft("+ann id ann", "-ann number 2003", "+ann number 2004", "-ann number 2004", "+ann number 2005")
	f.excise(datom.Excision{Attribute: "p/number", Before: time.Date(2005, 1, 1, 0, 0, 0, 0, time.UTC)})
	f.expectLeft("+ann id ann", "-ann number 2004", "+ann number 2005")
	f.transact(`[{:p/id "ann" :p/number 2004}]`, "-ann number 2005", "+ann number 2004")
}

func laterWritesStay(f *fixture) {
	f.load(`[{:p/id "ann" :p/tags "old"}]`)
	t := f.record(source.Record{Excision: datom.Excision{Entity: f.id("ann")}})
	f.load(`[{:db/id %d :p/tags "new" :p/part {:p/id "box"}}]`, f.id("ann"))
	f.index(t)
	f.expectLeft("+ann tags new", "+ann part box", "+box id box")
}

func excisedIdentityIsFreeAgain(f *fixture) {
	f.load(`[{:p/id "ann" :p/card "1"}]`)
	old := f.id("ann")
	f.excise(datom.Excision{Entity: old})
	_, err := f.src.Load(f.ctx, files(`[{:db/id [:p/id "ann"] :p/name "secret"}]`))
	f.refused(err, "a lookup ref to an excised entity")
	f.transact(`[{:p/id "ann" :p/card "1"}]`, "+ann id ann", "+ann card 1")
	if found := f.lookup("p/id", exact{}, "ann"); len(found) != 1 || found[0].E == old {
		f.Errorf("the returning person is %+v, and the excised one was %d", found, old)
	}
}

func cutsSeeOneHistory(f *fixture) {
	f.load(`[{:p/id "ann" :p/part {:p/id "box"}} {:p/id "bob" :p/part {:p/id "bag"}}]`)
	f.excise(datom.Excision{Attribute: "p/part"}, datom.Excision{Entity: f.id("ann")})
	// After that job, nothing says any more that the bag was Bob's.
	f.excise(datom.Excision{Entity: f.id("bob")})
	f.expectLeft("+bag id bag")
}

func schemaTimesAndRecordsStay(f *fixture) {
	t := f.load(`[{:db/ident :role/root :p/id "root"} {:p/id "ann" :p/name "Ann"}]`)
	f.excise(datom.Excision{Entity: f.id("root")})
	before := f.wholeLog()
	f.expect(before, "+ann id ann", "+ann name Ann")
	targets := []datom.Excision{
		{Entity: f.id("root")}, {Entity: datom.ID(datom.PartitionTx, t)}, {Entity: f.schema()["p/name"].ID},
		{Attribute: "db/ident"}, {Attribute: "db/txInstant"}, {Attribute: "db/valueType"},
		{Attribute: "db/excise"}, {Attribute: "expunge/request"},
	}
	for _, record := range f.history(source.Query{Attributes: []string{"db/excise"}}) {
		targets = append(targets, datom.Excision{Entity: record.E})
	}
	end := f.info().BasisT + 1
	f.excise(targets...)
	if !slices.EqualFunc(f.log(0, end), before, same) {
		f.Error("an excision removed something permanent")
	}
	f.transact(`[{:p/id "ann" :p/boss :role/root}]`, "+ann boss root")
}
