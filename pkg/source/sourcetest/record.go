package sourcetest

import (
	"slices"
	"strconv"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var recordTests = []test{
	{"ExcisionsAreRecordedByRequest", recordedByRequest},
	{"TransactedExcisionsAreRecorded", transactedExcisionsAreRecorded},
	{"RecordsOutliveRetraction", recordsOutliveRetraction},
	{"BadExcisionsRecordNothing", badExcisionsRecordNothing},
}

// excise records the excisions, and waits for their effect.
func (f *fixture) excise(excisions ...datom.Excision) {
	f.Helper()
	var records []source.Record
	for _, x := range excisions {
		records = append(records, source.Record{Excision: x, Request: "request"})
	}
	f.index(f.record(records...))
}

func (f *fixture) record(records ...source.Record) int64 {
	f.Helper()
	t, err := f.src.Excise(f.ctx, records)
	f.check(err)
	return t
}

func (f *fixture) index(t int64) {
	f.Helper()
	f.check(f.src.RequestIndex(f.ctx))
	f.check(f.src.SyncExcise(f.ctx, t))
}

// expectRecords takes records that each have a transaction of their own.
func (f *fixture) expectRecords(request string, want ...source.Record) {
	f.Helper()
	got, err := f.src.Excisions(f.ctx, request)
	f.check(err)
	if !slices.EqualFunc(got, want, func(a, b source.Record) bool {
		return a.T == b.T && a.Request == b.Request && a.Entity == b.Entity && a.Attribute == b.Attribute &&
			a.BeforeT == b.BeforeT && a.Before.Equal(b.Before) && slices.Equal(slices.Sorted(slices.Values(a.Attrs)), b.Attrs)
	}) {
		f.Errorf("records of %q:\n got %+v\nwant %+v", request, got, want)
	}
}

func recordedByRequest(f *fixture) {
	t := f.load(`[{:p/id "ann"}]`)
	f.check(f.src.SyncExcise(f.ctx, t))
	records := []source.Record{
		{Request: "one", Excision: datom.Excision{Entity: f.id("ann"), Attrs: []string{"p/id", "p/name"}, BeforeT: t}},
		{Request: "two", Excision: datom.Excision{Attribute: "p/tags", Before: time.Date(2020, 1, 2, 3, 4, 5, 6e6, time.UTC)}},
		{Request: "one", Excision: datom.Excision{Entity: f.id("ann")}, T: 5},
	}
	for i := range records {
		records[i].T = f.record(records[i])
	}
	if basis := f.info().BasisT; basis != records[2].T {
		f.Errorf("the basis is %d after an excision at %d", basis, records[2].T)
	}
	f.index(records[2].T)
	f.expectRecords("", records...)
	f.expectRecords("one", records[0], records[2])
	f.expectRecords("three")
}

func transactedExcisionsAreRecorded(f *fixture) {
	f.load(`[{:p/id "ann"}]`)
	byID := strconv.FormatInt(f.schema()["p/name"].ID, 10)
	f.expectRecords("",
		source.Record{
			T:        f.load(`[{:db/excise [:p/id "ann"] :db.excise/attrs [:p/card :p/name]}]`),
			Excision: datom.Excision{Entity: f.id("ann"), Attrs: []string{"p/card", "p/name"}},
		},
		source.Record{T: f.load(`[{:db/excise :p/name :db.excise/beforeT 0}]`), Excision: datom.Excision{Attribute: "p/name", BeforeT: 1}},
		source.Record{T: f.load(`[{:db/excise %s}]`, byID), Excision: datom.Excision{Attribute: "p/name"}},
		source.Record{T: f.record(source.Record{Excision: datom.Excision{Attribute: byID}}), Excision: datom.Excision{Attribute: "p/name"}},
	)
}

// Retracting an entity retracts the ref to it from the record of its excision.
func recordsOutliveRetraction(f *fixture) {
	f.load(`[{:p/id "ann"}]`)
	record := source.Record{Request: "one", Excision: datom.Excision{Entity: f.id("ann"), Attrs: []string{"p/name"}}}
	record.T = f.record(record)
	f.load(`[[:db/retractEntity [:p/id "ann"]]]`)
	f.expectRecords("", record)
	f.expectRecords("one", record)
}

func badExcisionsRecordNothing(f *fixture) {
	f.load(`[{:p/id "ann"}]`)
	ann := f.id("ann")
	for _, bad := range []datom.Excision{
		{},
		{Entity: -1},
		{Entity: ann + 1_000_000},
		{Entity: ann, Attribute: "p/name"},
		{Attribute: "p/unknown"},
		{Attribute: "p/name", Attrs: []string{"p/name"}},
		{Entity: ann, Attrs: []string{"p/unknown"}},
		{Entity: ann, BeforeT: 2000, Before: time.Unix(1e9, 0)},
	} {
		_, err := f.src.Excise(f.ctx, []source.Record{{Excision: datom.Excision{Entity: ann}}, {Excision: bad}})
		f.refused(err, bad)
	}
	f.expectRecords("")
}
