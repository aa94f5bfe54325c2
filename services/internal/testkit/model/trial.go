package model

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// Subject is a new, empty database that runs an indexing job only when it is asked to.
type Subject struct {
	source.Source
	// Reopen, if it is set, closes the database and opens it again.
	Reopen func() source.Source
	// Datomic has the model leave what Datomic does, though its manual says that it goes.
	Datomic bool
}

// Trial does the same random things to a database and to the model.
type Trial struct {
	*testing.T
	random   *rand.Rand
	db       Subject
	model    model
	entities []int64
	ts       []int64
	years    []int // of ts
	year     int
}

// Compare gives a database and the model one seeded history, with six indexing jobs, and fails the test where they differ.
func Compare(t *testing.T, seed uint64, db Subject) {
	r := NewTrial(t, seed, db)
	for range 6 {
		for range 12 {
			r.Transact()
		}
		r.compare()
		r.Index()
		r.compare()
	}
}

func (r *Trial) check(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *Trial) load(forms string) error {
	text := fmt.Sprintf(`[{:db/id "datomic.tx" :db/txInstant #inst "%d"} %s]`, r.year, forms)
	loaded, err := r.db.Load(r.Context(), edntext.File(text))
	if err == nil {
		r.ts, r.years = append(r.ts, loaded.BasisT), append(r.years, r.year)
	}
	return err
}

// NewTrial gives a database the model's attributes and entities.
func NewTrial(t *testing.T, seed uint64, db Subject) *Trial {
	r := &Trial{T: t, random: rand.New(rand.NewPCG(seed, 0)), db: db, year: 1971}
	text := strings.Repeat(`{:db/doc "an entity"}`, 12)
	for _, a := range attributes {
		cardinality, more := "one", ""
		if a.many {
			cardinality = "many"
		}
		if a.unique {
			more = ":unique :db.unique/value"
		}
		text += fmt.Sprintf(`#:db{:ident :%s :valueType :db.type/%s :cardinality :db.cardinality/%s :isComponent %t %s}`, a.name, a.typ, cardinality, a.component, more)
	}
	r.check(r.load(text))
	for d, err := range r.db.Log(r.Context(), 0, math.MaxInt64) {
		if r.check(err); d.Attribute == "db/doc" {
			r.entities = append(r.entities, d.E)
		}
	}
	return r
}

func pick[T any](r *Trial, from []T) T { return from[r.random.IntN(len(from))] }

// op returns a random operation. Every value is an entity's id, so strings and
// longs often equal one.
func (r *Trial) op() (operation, string) {
	o := operation{"add", fact{pick(r, r.entities), pick(r, attributes).name, fmt.Sprint(pick(r, r.entities))}}
	if len(r.model.log) > 0 && r.random.IntN(3) == 0 {
		o = operation{pick(r, []string{"add", "add", "retract", "retract", "retractAll", "retractEntity"}), pick(r, r.model.log).fact}
	}
	v := o.v
	if o.attribute().typ == "string" {
		v = strconv.Quote(v)
	}
	switch o.verb {
	case "retractEntity":
		return o, fmt.Sprintf("[:db/retractEntity %d]", o.e)
	case "retractAll":
		return o, fmt.Sprintf("[:db/retract %d :%s]", o.e, o.a)
	}
	return o, fmt.Sprintf("[:db/%s %d :%s %s]", o.verb, o.e, o.a, v)
}

func (r *Trial) excision() (x excision, text string) {
	if r.random.IntN(5) == 0 {
		x.attribute = pick(r, attributes).name
		text = ":db/excise :" + x.attribute
	} else {
		x.entity = pick(r, r.entities)
		for range r.random.IntN(3) {
			x.attrs = append(x.attrs, pick(r, attributes).name)
			text += " :" + x.attrs[len(x.attrs)-1]
		}
		text = fmt.Sprintf(":db/excise %d :db.excise/attrs [%s]", x.entity, text)
	}
	switch r.random.IntN(4) {
	case 0:
		x.beforeT = pick(r, r.ts)
		text += fmt.Sprint(" :db.excise/beforeT ", x.beforeT+pick(r, []int64{0, 3 << 42}))
	case 1:
		x.beforeYear = 1971 + r.random.IntN(r.year-1969)
		text += fmt.Sprintf(` :db.excise/before #inst "%d"`, x.beforeYear)
	}
	return x, "{" + text + "}"
}

// Transact gives both a random transaction, which both must take or refuse.
func (r *Trial) Transact() {
	r.year = min(r.year+r.random.IntN(2), 2020)
	text := ""
	var ops []operation
	for range 1 + r.random.IntN(4) {
		o, form := r.op()
		ops, text = append(ops, o), text+form
	}
	var excisions []excision
	for r.random.IntN(7) == 0 || len(excisions) == 1 && r.random.IntN(2) == 0 {
		x, form := r.excision()
		excisions, text = append(excisions, x), text+form
	}
	datoms, ok := r.model.transact(ops)
	err := r.load(text)
	if _, refused := errors.AsType[*source.InputError](err); refused && !ok {
		return
	}
	if err != nil || !ok {
		r.Fatalf("%s: the database says %v, and the model accepts: %v", text, err, ok)
	}
	if r.db.Datomic {
		r.model.cancel(ops)
	}
	t := r.ts[len(r.ts)-1]
	for _, d := range datoms {
		d.t, d.year = t, r.year
		r.model.log = append(r.model.log, d)
	}
	r.model.pending = append(r.model.pending, request{t, excisions})
}

// Index runs an indexing job on both.
func (r *Trial) Index() {
	if r.random.IntN(4) == 0 && r.db.Reopen != nil {
		r.db.Source = r.db.Reopen()
	}
	r.check(r.db.RequestIndex(r.Context()))
	r.check(r.db.SyncExcise(r.Context(), r.ts[len(r.ts)-1]))
	if r.db.Datomic {
		r.model.limitByT(r.ts, r.years)
	}
	r.model.index()
}

func (r *Trial) compare() {
	log, err := source.Collect(r.db.Log(r.Context(), 0, math.MaxInt64))
	r.check(err)
	r.expect("the log", log, func(entry) bool { return true })

	e, target := pick(r, r.entities), pick(r, r.entities)
	history, err := source.Collect(r.db.History(r.Context(), source.Query{Entities: []int64{e}, RefsTo: []int64{target}}))
	r.check(err)
	r.expect("history", history, func(d entry) bool { return d.e == e || d.target() == target })

	values := []string{fmt.Sprint(e), fmt.Sprint(target)}
	found, err := r.db.Lookup(r.Context(), "m/tags", catalog.Exact, values)
	r.check(err)
	r.expect("a lookup", found, func(d entry) bool { return d.a == "m/tags" && slices.Contains(values, d.v) })
}

func (r *Trial) expect(what string, datoms []datom.Datom, selected func(entry) bool) {
	var got, want []string
	for _, d := range datoms {
		if strings.HasPrefix(d.Attribute, "m/") {
			got = append(got, fmt.Sprintln(d.T, d.Instant.Format(time.DateOnly), d.E, d.Attribute, d.V, d.Added))
		}
	}
	for _, d := range r.model.log {
		if selected(d) {
			want = append(want, fmt.Sprintln(d.t, fmt.Sprint(d.year, "-01-01"), d.e, d.a, d.v, d.added))
		}
	}
	slices.Sort(got)
	if slices.Sort(want); !slices.Equal(got, want) {
		r.Fatalf("%s:\n%v\nthe model:\n%v", what, got, want)
	}
}
