package chain

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// unsure is a source whose datoms vanish, though it is not sure to excise fulltext or noHistory values.
type unsure struct{ source.Source }

func (u unsure) Info(ctx context.Context) (source.Info, error) {
	info, err := u.Source.Info(ctx)
	return source.Info{BasisT: info.BasisT}, err
}

func asUnsure(s source.Source) source.Source { return unsure{s} }

// through restarts the fleet, with every service reaching the shop through wrap.
func through(w *scenario.World, wrap func(source.Source) source.Source) {
	w.WrapSource(scenario.Shop, wrap)
	w.Restart()
}

// flaggedShop runs a shop of two customers, in which an attribute is :db/fulltext or
// :db/noHistory. Only Bo has a note, and a home, which is a component.
func flaggedShop(t *testing.T, sections, attribute, flag string) *scenario.World {
	w := scenario.Run(t, scenario.ShopConfig+sections)
	schema := scenario.ShopSchema + `[{:db/ident :home/street :db/valueType :db.type/string :db/cardinality :db.cardinality/one}
		{:db/ident :claim/home :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}]`
	schema = strings.Replace(schema, ":"+attribute+" ", fmt.Sprintf(":%s :db/%s true ", attribute, flag), 1)
	w.Load(scenario.Shop, schema+ana.EDN()+bo.EDN()+`[{:customer/id 2 :customer/note "Note on Bo"} {:claim/id 2 :claim/home {:home/street "Street of Bo"}}]`)
	w.Sync()
	return w
}

func excise(w *scenario.World, x api.Excision) string {
	x.Database = scenario.Shop
	return scenario.Get[api.Request](w, "POST /v1/excisions", x).ID
}

func exceptionsIn(r receipt.Receipt) string {
	return fmt.Sprint(slices.DeleteFunc(r.Remains, func(left receipt.Remainder) bool { return !left.Exception }))
}

func TestAValueThatTheSourceCannotExciseStallsThoughItsDatomsAreGone(t *testing.T) {
	t.Parallel()
	erase := func(w *scenario.World) string { return w.Submit(bo.ByID()).ID }
	raised := func(w *scenario.World) string { w.Sync(); return w.Requests()[0].ID }
	name, claim := bo.Values()[0], bo.Values()[2]
	for title, c := range map[string]struct {
		sections, attribute, flag, value string
		request                          func(*scenario.World) string
	}{
		"a tagged attribute": {"", "customer/name", "fulltext", name, erase},
		"an entity":          {"", "claim/text", "fulltext", claim, erase},
		"a component":        {"", "home/street", "fulltext", "Street of Bo", erase},
		"noHistory":          {"", "customer/name", "noHistory", name, erase},
		"an ad hoc entity": {"", "claim/text", "fulltext", claim, func(w *scenario.World) string {
			return excise(w, api.Excision{Entity: entityOf(w, claim)})
		}},
		"an ad hoc attribute": {"", "customer/note", "fulltext", "Note on Bo", func(w *scenario.World) string {
			return excise(w, api.Excision{Attribute: "customer/note"})
		}},
		"a direct excision": {"", "home/street", "fulltext", "Street of Bo", func(w *scenario.World) string {
			exciseDirectly(w, fmt.Sprintf(`[{:db/excise %d}]`, entityOf(w, claim)))
			return raised(w)
		}},
		"a retention rule": {"retention: [{database: shop, attribute: customer/note, after: 10d}]", "customer/note", "fulltext", "Note on Bo", func(w *scenario.World) string {
			w.Advance(11 * 24 * time.Hour)
			w.Sync()
			all := w.Requests()
			return all[len(all)-1].ID
		}},
	} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			w := flaggedShop(t, c.sections, c.attribute, c.flag)
			through(w, asUnsure)
			id, cause := c.request(w), c.attribute+", a "+c.flag+" attribute"
			w.StalledBy(id, ledger.Erasing, cause)
			w.Gone(c.value)

			w.Restart()
			scenario.Get[any](w, "POST /v1/requests/"+id+"/replay", nil)
			if r := w.StalledBy(id, ledger.Erasing, cause); len(r.Acceptable) != 1 || !slices.Equal(r.Acceptable[0].Kept, []string{c.attribute}) {
				t.Errorf("it offers to accept %+v", r.Acceptable)
			}
			if w.Verify(id, false).Clean || w.Verify(id, true).Clean || w.Call("GET /v1/requests/"+id+"/receipt", nil).Status < 400 {
				t.Error("before it is accepted, it verifies or has a receipt")
			}

			w.Decide(id, "accept")
			w.Expect(id, ledger.Completed)
			if named := exceptionsIn(w.Receipt(id)); !strings.Contains(named, "values of "+c.attribute+" in "+scenario.Shop) {
				t.Errorf("the receipt's exceptions are %s", named)
			}
			if report := w.Verify(id, true); !report.Clean {
				t.Errorf("once it is accepted, verify finds %v", report.Findings)
			}
			w.Intact(ana)
		})
	}
}

func TestARequestThatTakesNoUnexcisableValueDoesNotStall(t *testing.T) {
	t.Parallel()
	w := flaggedShop(t, "", "customer/name", "fulltext")
	// The name passes to a plain attribute, which is all that Cy ever has.
	w.Load(scenario.Shop, `[{:db/id :customer/name :db/ident :customer/old-name}]
		[{:db/ident :customer/name :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]`+cy.EDN())
	w.Config = strings.Replace(w.Config, "tags: {", "tags: {customer/old-name: name, ", 1)
	w.Restart()
	through(w, asUnsure)
	if named := exceptionsIn(w.Receipt(w.Erase(cy.ByID()).ID)); named != "[]" {
		t.Errorf("the receipt's exceptions are %s", named)
	}
	w.Gone(cy.Values()...)
	w.Intact(ana, bo)
}

func TestRenamingAnUnexcisableAttributeDoesNotEndTheStall(t *testing.T) {
	t.Parallel()
	w := flaggedShop(t, "", "home/street", "fulltext")
	through(w, asUnsure)
	id := w.Submit(bo.ByID()).ID
	w.StalledBy(id, ledger.Erasing, "home/street")
	w.Load(scenario.Shop, `[{:db/id :home/street :db/ident :home/old-street}]
		[{:db/ident :home/street :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]`)
	w.StalledBy(id, ledger.Erasing, "home/old-street")
	w.Decide(id, "accept")
	w.Expect(id, ledger.Completed)
}

func TestAnErasureThatEndedWithoutTheExceptionIsFoundOut(t *testing.T) {
	t.Parallel()
	w := flaggedShop(t, "", "customer/name", "fulltext")
	id := w.Erase(bo.ByID()).ID
	through(w, asUnsure)
	if report := w.Verify(id, false); report.Clean || !strings.Contains(fmt.Sprint(report.Findings), "fulltext") {
		t.Errorf("verify gives %+v", report)
	}
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); len(audit.Findings[id]) != 1 {
		t.Errorf("the audit gives %+v", audit)
	}
	if w.Sync(); !w.Status(id).Stalled {
		t.Fatalf("the request is %+v", w.Status(id))
	}
	w.Decide(id, "accept")
	if r := w.Expect(id, ledger.Completed); r.Stalled || len(r.Exceptions) != 1 || !scenario.Get[api.Audit](w, "POST /v1/verifications", nil).Clean {
		t.Errorf("once it is accepted, the request is %+v, or the audit is not clean", r)
	}
}

func TestAnExceptionDoesNotExcuseWhatTheLogNoLongerHas(t *testing.T) {
	t.Parallel()
	for title, indexed := range map[string]bool{"the datoms are gone": false, "only the indexes show them": true} {
		t.Run(title, func(t *testing.T) {
			t.Parallel()
			w := flaggedShop(t, "", "customer/name", "fulltext")
			name := bo.Values()[0]
			ghosts := slices.DeleteFunc(w.Log(scenario.Shop), func(d datom.Datom) bool { return !indexed || d.V != name })
			through(w, func(s source.Source) source.Source { return unsure{haunted{s, ghosts}} })
			old, rows := map[string][]byte{}, stored(t, w, "profiles")
			for _, file := range []string{holding(w, logs, name)[0], holding(w, caches, name)[0]} {
				data := fileBytes(w, file)
				old[file] = data
			}
			id := excise(w, api.Excision{Entity: entityOf(w, name), Attrs: []string{"customer/name"}})
			w.StalledBy(id, ledger.Erasing, "fulltext")
			w.Decide(id, "accept")
			w.Expect(id, ledger.Completed)

			for file, data := range old {
				w.Must(os.WriteFile(file, data, 0o600))
			}
			w.Must(w.Env.Table.Drop(t.Context(), "profiles"))
			_, err := w.Env.Table.Put(t.Context(), "profiles", rows)
			w.Must(err)
			var stores []string
			for _, f := range w.Verify(id, true).Findings {
				if stores = append(stores, f.Store); f.Excusable() {
					t.Errorf("%v could be accepted", f)
				}
			}
			if !slices.Equal(stores, []string{"segments", "cache", "table", "storage"}) {
				t.Errorf("verify finds the value in %v", stores)
			}
		})
	}
}

// forgetful is a source whose indexes have dropped an attribute's past values, which its log
// therefore keeps through an excision. So it is with noHistory.
type forgetful struct {
	source.Source
	past []datom.Datom
}

func (f forgetful) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		for d, err := range f.Source.History(ctx, q) {
			if (err != nil || d.Attribute != f.past[0].Attribute) && !yield(d, err) {
				return
			}
		}
	}
}

func (f forgetful) Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error] {
	all, err := source.Collect(f.Source.Log(ctx, from, to))
	all = slices.DeleteFunc(all, func(d datom.Datom) bool { return d.Attribute == f.past[0].Attribute })
	all = append(all, slices.DeleteFunc(slices.Clone(f.past), func(d datom.Datom) bool { return d.T < from || d.T >= to })...)
	slices.SortStableFunc(all, func(a, b datom.Datom) int { return int(a.T - b.T) })
	return func(yield func(datom.Datom, error) bool) {
		for _, d := range all {
			if !yield(d, nil) {
				return
			}
		}
		if err != nil {
			yield(datom.Datom{}, err)
		}
	}
}

func TestAPastNoHistoryValueThatOnlyTheLogShowsEndsAsAnException(t *testing.T) {
	t.Parallel()
	w := flaggedShop(t, "", "customer/note", "noHistory")
	w.Load(scenario.Shop, `[[:db/retract [:customer/id 2] :customer/note "Note on Bo"]]`)
	w.Sync()
	past := slices.DeleteFunc(w.Log(scenario.Shop), func(d datom.Datom) bool { return d.Attribute != "customer/note" })
	through(w, func(s source.Source) source.Source { return unsure{forgetful{s, past}} })
	id := excise(w, api.Excision{Entity: past[0].E})
	w.StalledBy(id, ledger.Erasing, "still holds the data")
	w.Decide(id, "accept")
	w.Expect(id, ledger.Completed)
	if named := exceptionsIn(w.Receipt(id)); !strings.Contains(named, "values of customer/note") || !w.Verify(id, true).Clean {
		t.Errorf("the receipt's exceptions are %s, and verify gives %+v", named, w.Verify(id, true))
	}
	w.Gone(bo.Values()[:2]...)
	w.Intact(ana)
}

func TestASecondAcceptKeepsTheFirstException(t *testing.T) {
	t.Parallel()
	w := flaggedShop(t, "", "customer/name", "fulltext")
	through(w, asUnsure)
	id := w.Submit(bo.ByID()).ID
	w.StalledBy(id, ledger.Erasing, "customer/name")
	w.Load(scenario.Shop, `[{:db/id :claim/text :db/noHistory true}]`)
	w.Decide(id, "accept")
	w.StalledBy(id, ledger.Erasing, "claim/text")
	w.Decide(id, "accept")
	w.Expect(id, ledger.Completed)
	if named := exceptionsIn(w.Receipt(id)); !strings.Contains(named, "values of claim/text, customer/name") {
		t.Errorf("the receipt's exceptions are %s", named)
	}
}

// hasty applies its first excision at once, and its answer is lost.
type hasty struct {
	source.Source
	done *atomic.Bool
}

func (h hasty) Excise(ctx context.Context, records []source.Record) (int64, error) {
	t, err := h.Source.Excise(ctx, records)
	if err != nil || h.done.Swap(true) {
		return t, err
	}
	return 0, errors.Join(errors.New("the connection broke"), h.RequestIndex(ctx), h.SyncExcise(ctx, t))
}

func TestAnUnexcisableValueGainedSinceThePlanStallsToo(t *testing.T) {
	t.Parallel()
	w := flaggedShop(t, "", "customer/note", "fulltext")
	var done atomic.Bool
	through(w, func(s source.Source) source.Source { return unsure{hasty{s, &done}} })
	scenario.Get[any](w, "POST /v1/consumers/excisor-excise/pause", nil)
	id := w.Submit(ana.ByID()).ID
	w.Await(id, func(r api.Request) bool { return r.State == ledger.Erasing })
	w.Load(scenario.Shop, `[{:claim/id 1 :customer/note "A late note"}]`)
	scenario.Get[any](w, "POST /v1/consumers/excisor-excise/resume", nil)
	w.StalledBy(id, ledger.Erasing, "customer/note, a fulltext attribute")
	w.Gone("A late note")
}
