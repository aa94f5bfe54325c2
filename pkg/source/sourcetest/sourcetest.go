// Package sourcetest is the contract suite for implementations of source.Source.
package sourcetest

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
)

// Run checks everything but removal itself. open returns a new, empty
// database for each test, and cleans up after it.
func Run(t *testing.T, open func(t *testing.T) source.Source) {
	run(t, open, slices.Concat(loadTests, readTests, recordTests))
}

// RunRemoval checks what excisions remove, and what they leave. A source that
// records excisions and removes nothing, as in-memory Datomic does, cannot pass it.
func RunRemoval(t *testing.T, open func(t *testing.T) source.Source) { run(t, open, removalTests) }

type test struct {
	name string
	run  func(*fixture)
}

func run(t *testing.T, open func(t *testing.T) source.Source, tests []test) {
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
			defer cancel()
			f := &fixture{T: t, ctx: ctx, src: open(t), labels: map[int64]string{}}
			if info := f.info(); info.BasisT >= datom.FirstT {
				t.Fatalf("a new database has basis %d", info.BasisT)
			}
			f.load(schema)
			test.run(f)
		})
	}
}

// schema is dated, so that later transactions can be.
const schema = `[
{:db/id "datomic.tx" :db/txInstant #inst "2001"}
#:db{:ident :p/id :valueType :db.type/string :cardinality :db.cardinality/one :unique :db.unique/identity}
#:db{:ident :p/login :valueType :db.type/string :cardinality :db.cardinality/one :unique :db.unique/identity}
#:db{:ident :p/card :valueType :db.type/string :cardinality :db.cardinality/one :unique :db.unique/value}
#:db{:ident :p/name :valueType :db.type/string :cardinality :db.cardinality/one}
#:db{:ident :p/tags :valueType :db.type/string :cardinality :db.cardinality/many}
#:db{:ident :p/number :valueType :db.type/long :cardinality :db.cardinality/one}
#:db{:ident :p/friends :valueType :db.type/ref :cardinality :db.cardinality/many}
#:db{:ident :p/boss :valueType :db.type/ref :cardinality :db.cardinality/one}
#:db{:ident :p/part :valueType :db.type/ref :cardinality :db.cardinality/one :isComponent true}]`

// fixture is one test's database. It writes a datom as "+ann name Ann", and
// calls an entity by its first p/id.
type fixture struct {
	*testing.T
	ctx    context.Context
	src    source.Source
	labels map[int64]string
}

func (f *fixture) check(err error) {
	f.Helper()
	if err != nil {
		f.Fatal(err)
	}
}

// files names its texts 1.edn, 2.edn and so on.
func files(texts ...string) iter.Seq2[source.File, error] {
	return func(yield func(source.File, error) bool) {
		for i, text := range texts {
			if !yield(source.File{Name: fmt.Sprintf("%d.edn", i+1), Data: strings.NewReader(text)}, nil) {
				return
			}
		}
	}
}

// load returns the t of the last transaction.
func (f *fixture) load(format string, args ...any) int64 {
	f.Helper()
	loaded, err := f.src.Load(f.ctx, files(fmt.Sprintf(format, args...)))
	f.check(err)
	for _, d := range f.history(source.Query{Attributes: []string{"p/id"}}) {
		if f.labels[d.E] == "" {
			f.labels[d.E] = d.V
		}
	}
	return loaded.BasisT
}

func (f *fixture) info() source.Info {
	f.Helper()
	info, err := f.src.Info(f.ctx)
	f.check(err)
	return info
}

func (f *fixture) schema() datom.Schema {
	f.Helper()
	schema, err := f.src.Schema(f.ctx)
	f.check(err)
	return schema
}

func (f *fixture) log(from, to int64) []datom.Datom {
	f.Helper()
	datoms, err := source.Collect(f.src.Log(f.ctx, from, to))
	f.check(err)
	return datoms
}

func (f *fixture) wholeLog() []datom.Datom {
	f.Helper()
	return f.log(0, math.MaxInt64)
}

func (f *fixture) history(q source.Query) []datom.Datom {
	f.Helper()
	datoms, err := source.Collect(f.src.History(f.ctx, q))
	f.check(err)
	return datoms
}

func (f *fixture) id(label string) int64 {
	f.Helper()
	for id, known := range f.labels {
		if known == label {
			return id
		}
	}
	f.Fatalf("no entity is called %s", label)
	return 0
}

// expect compares the datoms under p/ with want, in any order.
func (f *fixture) expect(datoms []datom.Datom, want ...string) {
	f.Helper()
	var got []string
	for _, d := range datoms {
		name, ours := strings.CutPrefix(d.Attribute, "p/")
		if !ours {
			continue
		}
		sign, v := "-", d.V
		if d.Added {
			sign = "+"
		}
		if d.Type == datom.Ref {
			v = f.labels[d.Ref]
		}
		got = append(got, fmt.Sprintf("%s%s %s %s", sign, f.labels[d.E], name, v))
	}
	slices.Sort(got)
	if want = slices.Sorted(slices.Values(want)); !slices.Equal(got, want) {
		f.Errorf("datoms:\n got %q\nwant %q", got, want)
	}
}

// transact loads one transaction, and compares its datoms with want.
func (f *fixture) transact(text string, want ...string) {
	f.Helper()
	t := f.load("%s", text)
	f.expect(f.log(t, t+1), want...)
}

// refused checks that err is an InputError which does not give away a value.
// Bad input in these tests has "secret" in its values.
func (f *fixture) refused(err error, what any) source.InputError {
	f.Helper()
	input, ok := errors.AsType[*source.InputError](err)
	if !ok || strings.Contains(err.Error(), "secret") {
		f.Fatalf("%v: got %v, want an InputError with no value in it", what, err)
	}
	return *input
}

func same(a, b datom.Datom) bool {
	equal := a.Instant.Equal(b.Instant)
	a.Instant = b.Instant
	return equal && a == b
}
