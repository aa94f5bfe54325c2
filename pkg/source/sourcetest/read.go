package sourcetest

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

var readTests = []test{
	{"SchemaDescribesAttributes", schemaDescribesAttributes},
	{"ReadsUseTheCurrentName", readsUseTheCurrentName},
	{"LogRangesAreHalfOpen", logRangesAreHalfOpen},
	{"HistoryGivesEachDatomOnceInOrder", historyGivesEachDatomOnce},
	{"LookupFindsPastAndNewValues", lookupFindsPastAndNewValues},
	{"UnknownAttributeIsAnError", unknownAttributeIsAnError},
	{"LargeReadsAreWhole", largeReadsAreWhole},
	{"SourceIsUsableInsideASequence", usableInsideASequence},
	{"CancelledContextStopsWork", cancelledContextStopsWork},
}

// exact is the catalog's rule of that name, which a remote source knows.
type exact struct{}

func (exact) String() string                       { return "exact" }
func (exact) Normalize(text string) (string, bool) { return text, true }

// email is the catalog's rule of that name, for the ASCII that these tests use.
type email struct{}

func (email) String() string { return "email" }
func (email) Normalize(text string) (string, bool) {
	return strings.ToLower(strings.TrimSpace(text)), strings.Contains(text, "@")
}

func (f *fixture) lookup(attribute string, m source.Matcher, values ...string) []datom.Datom {
	f.Helper()
	datoms, err := f.src.Lookup(f.ctx, attribute, m, values)
	f.check(err)
	f.inOrder(datoms)
	return datoms
}

func (f *fixture) inOrder(datoms []datom.Datom) {
	f.Helper()
	if !slices.IsSortedFunc(datoms, func(a, b datom.Datom) int { return cmp.Compare(a.T, b.T) }) {
		f.Error("datoms are not in t order")
	}
}

func schemaDescribesAttributes(f *fixture) {
	f.load(`[#:db{:ident :p/note :valueType :db.type/string :cardinality :db.cardinality/one :fulltext true :noHistory true}]`)
	schema := f.schema()
	for _, want := range []datom.Attribute{
		{Name: "p/id", Type: datom.String, Unique: "identity"},
		{Name: "p/card", Type: datom.String, Unique: "value"},
		{Name: "p/friends", Type: datom.Ref, Many: true},
		{Name: "p/part", Type: datom.Ref, Component: true},
		{Name: "p/note", Type: datom.String, Fulltext: true, NoHistory: true},
		{Name: "db/excise", Type: datom.Ref},
	} {
		got := schema[want.Name]
		if want.ID = got.ID; !reflect.DeepEqual(got, want) || datom.Partition(got.ID) != datom.PartitionDB {
			f.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func readsUseTheCurrentName(f *fixture) {
	f.load(`[{:p/id "ann" :p/name "Ann"}] [{:db/id :p/name :db/ident :p/called}] [{:p/id "bob" :p/name "Bob"}]`)
	a := f.schema()["p/called"]
	if _, old := f.schema()["p/name"]; old || !slices.Equal(a.Aliases, []string{"p/name"}) {
		f.Errorf("after a rename: %+v", a)
	}
	f.expect(f.wholeLog(), "+ann id ann", "+ann called Ann", "+bob id bob", "+bob called Bob")
	for _, name := range []string{"p/called", "p/name", strconv.FormatInt(a.ID, 10)} {
		f.expect(f.history(source.Query{Attributes: []string{name}}), "+ann called Ann", "+bob called Bob")
		f.expect(f.lookup(name, exact{}, "Ann"), "+ann called Ann")
	}
}

func logRangesAreHalfOpen(f *fixture) {
	ann, bob, cy := f.load(`[{:p/id "ann"}]`), f.load(`[{:p/id "bob"}]`), f.load(`[{:p/id "cy"}]`)
	f.expect(f.log(ann, cy), "+ann id ann", "+bob id bob")
	f.expect(f.log(ann+1, cy+1), "+bob id bob", "+cy id cy")
	if n := len(f.log(bob, bob)) + len(f.log(cy, ann)) + len(f.log(cy+1, math.MaxInt64)) + len(f.log(0, datom.FirstT)); n != 0 {
		f.Errorf("empty ranges hold %d datoms", n)
	}
	log := f.wholeLog()
	f.inOrder(log)
	if log[0].T != datom.FirstT || !slices.EqualFunc(log, append(f.log(0, bob), f.log(bob, cy+1)...), same) {
		f.Error("the log does not start at the first t, or differs when read in parts")
	}
}

func historyGivesEachDatomOnce(f *fixture) {
	f.load(`[{:p/id "ann" :p/name "Ann"} {:p/id "bob"} {:p/id "cy" :p/name "Cy"}]
		[{:p/id "cy" :p/boss [:p/id "bob"]}] [{:p/id "cy" :p/boss [:p/id "ann"]}] [{:p/id "cy" :p/boss [:p/id "bob"]}]`)
	ann, bob := f.id("ann"), f.id("bob")
	f.load(`[{:p/id "bob" :p/number %d} {:p/id "ann" :p/friends [[:p/id "ann"]]}]`, ann)
	f.expect(f.history(source.Query{}))
	f.expect(f.history(source.Query{RefsTo: []int64{ann}}), "+cy boss ann", "-cy boss ann", "+ann friends ann")
	f.expect(f.history(source.Query{Entities: []int64{ann, ann}, RefsTo: []int64{ann}, Attributes: []string{"p/name"}}),
		"+ann id ann", "+ann name Ann", "+ann friends ann", "+cy boss ann", "-cy boss ann", "+cy name Cy")
	bosses := slices.DeleteFunc(f.history(source.Query{RefsTo: []int64{ann, bob}}), func(d datom.Datom) bool { return d.Attribute != "p/boss" })
	f.inOrder(bosses)
	f.expect(datom.Current(bosses), "+cy boss bob")
}

func lookupFindsPastAndNewValues(f *fixture) {
	f.load(`[{:p/id "ann" :p/name " Ann@Example.com" :p/number 7} {:p/id "bob" :p/name "bob@example.com"} {:p/id "cy" :p/name "Cy"}]`)
	f.expect(f.lookup("p/name", email{}, "ann@example.com"), "+ann name  Ann@Example.com")
	f.load(`[{:p/id "ann" :p/name "Ann"}] [{:p/id "cy" :p/name "ANN@example.com"}]`)
	f.expect(f.lookup("p/name", email{}, "ann@example.com", "bob@example.com", "ann@example.com", "cy"),
		"+ann name  Ann@Example.com", "-ann name  Ann@Example.com", "+cy name ANN@example.com", "+bob name bob@example.com")
	f.expect(f.lookup("p/name", exact{}, "ann@example.com"))
	f.expect(f.lookup("p/number", exact{}, "7"), "+ann number 7")
	f.expect(f.lookup("p/name", exact{}))
}

func unknownAttributeIsAnError(f *fixture) {
	_, err := f.src.Lookup(f.ctx, "p/unknown", exact{}, []string{"secret"})
	f.refused(err, "Lookup")
	_, err = source.Collect(f.src.History(f.ctx, source.Query{Attributes: []string{"p/unknown"}}))
	f.refused(err, "History")
}

func largeReadsAreWhole(f *fixture) {
	const people = 9000
	var text strings.Builder
	for i := range people {
		if i%3000 == 2999 {
			text.WriteString("] [")
		}
		fmt.Fprintf(&text, `{:p/id "%d" :p/number 1}`, i)
	}
	f.load("[%s]", text.String())
	var q source.Query
	for i := range int64(100_000) {
		q.Entities = append(q.Entities, datom.ID(datom.PartitionUser, i))
	}
	q.RefsTo = q.Entities
	log := slices.DeleteFunc(f.wholeLog(), func(d datom.Datom) bool { return !strings.HasPrefix(d.Attribute, "p/") })
	got := []int{len(log), len(f.history(q)), len(f.lookup("p/number", exact{}, "1"))}
	if want := []int{2 * people, 2 * people, people}; !slices.Equal(got, want) {
		f.Errorf("log, history and lookup hold %v datoms, want %v", got, want)
	}
}

func usableInsideASequence(f *fixture) {
	f.load(`[{:p/id "ann"} {:p/id "bob"}]`)
	for _, err := range f.src.Log(f.ctx, 0, math.MaxInt64) {
		f.check(err)
		for _, err := range f.src.History(f.ctx, source.Query{Attributes: []string{"p/id"}}) {
			f.check(err)
			f.transact(`[{:p/id "cy"}]`, "+cy id cy")
			f.excise(datom.Excision{Entity: f.id("bob")})
			break
		}
		break
	}
	f.expect(f.lookup("p/id", exact{}, "ann", "cy"), "+ann id ann", "+cy id cy")
}

func cancelledContextStopsWork(f *fixture) {
	ctx, cancel := context.WithCancel(f.ctx)
	cancel()
	_, load := f.src.Load(ctx, files(`[{:p/id "ann"}]`))
	_, log := source.Collect(f.src.Log(ctx, 0, math.MaxInt64))
	_, history := source.Collect(f.src.History(ctx, source.Query{Attributes: []string{"p/id"}}))
	for name, err := range map[string]error{"Load": load, "Log": log, "History": history} {
		if !errors.Is(err, context.Canceled) {
			f.Errorf("%s: got %v", name, err)
		}
	}
	f.expect(f.wholeLog())
}
