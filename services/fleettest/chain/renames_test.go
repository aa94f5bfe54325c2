package chain

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	record "github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// phoneConfig is the shop, with one more tagged attribute and a dataset of phones.
func phoneConfig(tagged, columns string) string {
	return strings.Replace(scenario.ShopConfig, "tags: {", "tags: {"+tagged+": phone-number, ", 1) +
		"  - {name: phones, database: shop, key: customer/id, attributes: [" + columns + "], clearance: pii}\n"
}

func installed(name string) string {
	return fmt.Sprintf("[{:db/ident :%s :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]", name)
}

func rename(from, to string) string { return fmt.Sprintf("[{:db/id :%s :db/ident :%s}]", from, to) }

// phones gives each customer a value of an attribute, such as "old-2".
func phones(attribute, prefix string, customers ...scenario.Customer) (edn string) {
	for _, c := range customers {
		edn += fmt.Sprintf(`[{:customer/id %d :%s "%s-phone-%[1]d"}]`, c, attribute, prefix)
	}
	return edn
}

// phoneShop has an old phone in c/phone and a new one in c/next for three customers, all in the lake.
func phoneShop(t *testing.T, sections string) *scenario.World {
	w := scenario.Run(t, phoneConfig("c/phone", "c/phone")+sections)
	w.Load(scenario.Shop, scenario.ShopSchema+installed("c/phone")+installed("c/next")+ana.EDN()+bo.EDN()+cy.EDN()+
		phones("c/phone", "old", ana, bo, cy)+phones("c/next", "new", ana, bo, cy))
	w.Sync()
	return w
}

// handOn gives the name c/phone to the new attribute.
var handOn = rename("c/phone", "c/phone-old") + rename("c/next", "c/phone")

// everywhere fails the test unless the source has the values, and the segments and the
// cache have exactly the source's datoms, under the names that an outside reader is told.
func everywhere(w *scenario.World, database string, values ...string) {
	w.T.Helper()
	list := func(datoms []datom.Datom, renamed map[string]string) (facts []string) {
		for _, d := range datoms {
			d.Attribute = cmp.Or(renamed[d.Attribute], d.Attribute)
			facts = append(facts, fmt.Sprintln(d.T, d.E, d.Attribute, d.V, d.Added))
		}
		return slices.Sorted(slices.Values(facts))
	}
	want := list(w.Log(database), nil)
	for folder, cache := range map[string]bool{"logs/": false, "caches/": true} {
		listing := scenario.Get[api.Files](w, fmt.Sprintf("GET /v1/extractions/files?database=%s&cache=%t", database, cache), nil)
		if got := list(w.Datoms(w.Files(folder+database)...), listing.Renamed); !slices.Equal(got, want) {
			w.T.Errorf("%s has\n%v\nand the source\n%v", folder, got, want)
		}
	}
	for _, value := range values {
		if !strings.Contains(fmt.Sprint(want), value) {
			w.T.Errorf("%s has lost %q", database, value)
		}
	}
}

func serves(w *scenario.World, c scenario.Customer, cells string) {
	w.T.Helper()
	if got, want := w.Row("phones", c.Key()), fmt.Sprintf(`{%s"customer/id":%d}`, cells, c); got != want {
		w.T.Errorf("the row is %s, want %s", got, want)
	}
}

func clean(w *scenario.World, request string) {
	w.T.Helper()
	for _, deep := range []bool{false, true} {
		if report := w.Verify(request, deep); !report.Clean {
			w.T.Errorf("verify, deep %t, finds %+v", deep, report.Findings)
		}
	}
}

// asReleased makes the lake as the release would have left it: its manifests have no names,
// and its newest segment has what was written since, under the names of today.
func asReleased(w *scenario.World, edn string) {
	ctx, folder := w.T.Context(), w.Env.Lake.Log(scenario.Shop)
	log, err := folder.Manifest(ctx)
	w.Must(err)
	w.Load(scenario.Shop, edn)
	seg, draft := lake.Segment{LastBatchT: log.T(), InitialT: math.MaxInt64}, lake.NewDraft()
	for _, d := range w.Log(scenario.Shop) {
		if d.T > log.T() {
			seg.InitialT, seg.LastT, seg.LastInstant = min(seg.InitialT, d.T), d.T, d.Instant
			w.Must(draft.Append(d))
		}
	}
	seg.File, err = w.Env.Lake.Save(ctx, folder.Prefix+"released.avro", draft)
	w.Must(err)
	_, err = folder.Commit(ctx, log, nil, func(m *lake.Log) error {
		m.Names, m.Segments = lake.Names{}, append(m.Segments, seg)
		return nil
	})
	w.Must(err)
	_, err = w.Env.Lake.Cache(scenario.Shop).Commit(ctx, &lake.Cache{}, nil, func(m *lake.Cache) error { m.Names = lake.Names{}; return nil })
	w.Must(err)
}

// withoutIDs makes a request's plan and excisions as the release would have journalled them.
func withoutIDs(w *scenario.World, request string) {
	ctx, store, changed := w.T.Context(), w.Env.Journal.Store, 0
	for object, err := range store.List(ctx, "requests/"+request+"/") {
		w.Must(err)
		switch name := filepath.Base(object.Key); {
		case strings.HasPrefix(name, "excised-"):
			_, err = record.Update(ctx, store, object.Key, func(r *journal.Removal, _ bool) error { r.IDs = nil; changed++; return nil })
		case strings.HasPrefix(name, "plan-"):
			_, err = record.Update(ctx, store, object.Key, func(p *journal.Plan, _ bool) error {
				r := p.Removals[scenario.Shop]
				r.IDs = nil
				p.Removals[scenario.Shop] = r
				changed++
				return nil
			})
		}
		w.Must(err)
	}
	if changed != 2 {
		w.T.Fatalf("%d records were changed", changed)
	}
}

func TestANameThatPassesToAnotherAttributeTakesNoValuesWithIt(t *testing.T) {
	t.Parallel()
	fresh := rename("c/phone", "c/phone-old") + installed("c/phone") + phones("c/phone", "new", ana, bo)
	for title, change := range map[string]func(*scenario.World){
		"a new attribute": func(w *scenario.World) { w.Load(scenario.Shop, fresh) },
		"an attribute of old": func(w *scenario.World) {
			w.Load(scenario.Shop, handOn+`[[:db/retract [:customer/id 3] :c/phone "new-phone-3"]]`)
		},
		"under an earlier release": func(w *scenario.World) { asReleased(w, fresh) },
	} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			w := phoneShop(t, "segments: {interval: 1h}")
			stale := fileBytes(w, w.Files("logs/" + scenario.Shop)[0])
			change(w)
			w.Sync()
			serves(w, bo, `"c/phone":"new-phone-2",`)
			serves(w, cy, "")

			w.Config = phoneConfig("c/phone-old", "c/phone, c/phone-old")
			w.Restart()
			id := w.Erase(bo.ByID()).ID
			w.Gone("old-phone-2")
			everywhere(w, scenario.Shop, "new-phone-2", "old-phone-1", "old-phone-3")
			serves(w, ana, `"c/phone":"new-phone-1","c/phone-old":"old-phone-1",`)
			serves(w, bo, `"c/phone":"new-phone-2",`)
			clean(w, id)

			// A file from before the change has the erased value under the name that is now another's.
			w.Must(os.WriteFile(filepath.Join(w.Dir, "lake", "logs", scenario.Shop, "stale.avro"), stale, 0o600))
			if found := fmt.Sprint(w.Verify(id, true).Findings); !strings.Contains(found, "1 of c/phone,") || strings.Contains(found, "c/next") {
				t.Errorf("verify finds %s", found)
			}
		})
	}
}

func TestNoRequestEndsWhileAnAttributeHasLostItsTagWithItsName(t *testing.T) {
	t.Parallel()
	for tag, erased := range map[string]bool{"phone-number": true, "kept": false} {
		w := phoneShop(t, "")
		w.Load(scenario.Shop, handOn)
		id := w.Submit(bo.ByID()).ID
		w.Sync()
		if r := w.Status(id); r.State != ledger.Pending || !strings.Contains(fmt.Sprint(r.Stalls), "c/phone-old has no tag") {
			t.Fatalf("the stalls are %v", r.Stalls)
		}
		w.Config = strings.Replace(w.Config, "tags: {", "tags: {c/phone-old: "+tag+", ", 1)
		w.Restart()
		w.Sync()
		w.Expect(id, ledger.Completed)
		w.Gone("new-phone-2")
		if everywhere(w, scenario.Shop, "old-phone-1", "new-phone-3"); erased {
			w.Gone("old-phone-2")
		} else {
			everywhere(w, scenario.Shop, "old-phone-2")
		}
	}
}

func TestAnErasureMeansTheSameAttributeAfterLaterRenames(t *testing.T) {
	t.Parallel()
	for _, released := range []bool{false, true} {
		t.Run(fmt.Sprint("journalled by an earlier release: ", released), func(t *testing.T) {
			t.Parallel()
			w := phoneShop(t, "")
			backup := w.Backup()
			w.Load(scenario.Shop, rename("c/phone", "c/tel"))
			id := w.Expect(w.Submit(bo.ByID()).ID, ledger.Erased).ID
			schema, err := w.Env.Sources[scenario.Shop].Schema(t.Context())
			if w.Must(err); w.Receipt(id).Databases[0].AttributeIDs["c/tel"] != schema["c/tel"].ID {
				t.Errorf("the receipt has %+v", w.Receipt(id).Databases[0])
			}
			if released {
				withoutIDs(w, id)
			}
			// The name that was erased now means an attribute whose values are older than the erasure.
			w.Load(scenario.Shop, rename("c/tel", "c/phone-old")+rename("c/next", "c/tel"))
			w.Config = phoneConfig("c/phone-old", "c/tel")
			w.Restart()
			check := func() {
				t.Helper()
				w.Expect(id, ledger.Erased)
				w.Gone("old-phone-2")
				everywhere(w, scenario.Shop, "new-phone-2", "old-phone-1")
				serves(w, bo, `"c/tel":"new-phone-2",`)
				clean(w, id)
			}
			for _, consumer := range []string{"discovery-find", "cache-erase", "serving-filter"} {
				scenario.Get[any](w, "POST /v1/consumers/"+consumer+"/replay", api.Rewinding{Sequence: 1})
			}
			check()
			if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean {
				t.Errorf("the audit finds %+v", audit)
			}
			scenario.Get[any](w, "POST /v1/requests/"+id+"/replay", nil)
			check()

			if released {
				withoutIDs(w, id)
			}
			w.Restore(backup.ID)
			w.Config = phoneConfig("c/phone", "c/next")
			w.Restart()
			w.Sync()
			w.Gone("old-phone-2")
			everywhere(w, scenario.Shop, "new-phone-2", "old-phone-1")
			clean(w, id)
		})
	}
}

func TestAnExcisionThatWaitsKeepsToItsAttribute(t *testing.T) {
	t.Parallel()
	w := phoneShop(t, "policy: {review: manual}")
	id := excise(w, api.Excision{Attribute: "c/phone"})
	w.Sync()
	w.Load(scenario.Shop, handOn)
	w.Decide(id, "approve")
	w.Expect(id, ledger.Completed)
	w.Gone("old-phone")
	everywhere(w, scenario.Shop, "new-phone-1", "new-phone-2", "new-phone-3")
	serves(w, bo, `"c/phone":"new-phone-2",`)
	clean(w, id)
}

// renaming is a source in which something is transacted just before an excision, or a reading of the log's end.
type renaming struct {
	source.Source
	beforeExcise, beforeLog *atomic.Pointer[func()]
}

func (r renaming) Excise(ctx context.Context, records []source.Record) (int64, error) {
	if do := r.beforeExcise.Swap(nil); do != nil {
		(*do)()
	}
	return r.Source.Excise(ctx, records)
}

func (r renaming) Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error] {
	if to > from+1 {
		if do := r.beforeLog.Swap(nil); do != nil {
			(*do)()
		}
	}
	return r.Source.Log(ctx, from, to)
}

func TestARenameInTheMiddleOfAStepMisleadsNothing(t *testing.T) {
	t.Parallel()
	w := phoneShop(t, "segments: {interval: 1h}")
	var beforeExcise, beforeLog atomic.Pointer[func()]
	through(w, func(s source.Source) source.Source { return renaming{s, &beforeExcise, &beforeLog} })
	w.Sync()

	w.Load(scenario.Shop, phones("c/phone", "second", ana)+phones("c/next", "third", ana))
	beforeLog.Store(new(func() { w.Load(scenario.Shop, handOn) }))
	w.Sync()
	everywhere(w, scenario.Shop)
	serves(w, ana, `"c/phone":"third-phone-1",`)

	beforeExcise.Store(new(func() { w.Load(scenario.Shop, rename("c/phone", "c/next")+rename("c/phone-old", "c/phone")) }))
	id := excise(w, api.Excision{Attribute: "c/phone-old"})
	w.Expect(id, ledger.Completed)
	w.Gone("old-phone", "second-phone")
	everywhere(w, scenario.Shop, "new-phone-2", "third-phone-1")
	if beforeExcise.Load() != nil || beforeLog.Load() != nil {
		t.Error("a rename was not made")
	}
}

func TestADirectExcisionOfAnAttributeThatLostItsNameReachesTheCopies(t *testing.T) {
	t.Parallel()
	w := phoneShop(t, "segments: {interval: 1h}")
	w.Load(scenario.Shop, handOn+`[{:db/excise [:customer/id 2] :db.excise/attrs [:c/phone-old]}]`)
	w.Sync()
	w.Gone("old-phone-2")
	everywhere(w, scenario.Shop, "new-phone-2", "old-phone-1")
	if all := w.Requests(); len(all) != 1 || all[0].State != ledger.Completed {
		t.Errorf("the requests are %+v", all)
	}
}
