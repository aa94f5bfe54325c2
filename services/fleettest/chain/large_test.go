package chain

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

var sliced = strings.Replace(scenario.ShopConfig, "tags: {", "tags: {customer/homes: address, ", 1) + "excisor: {batch_datoms: 10}"

// enlarge gives bo so many components and as many claims, a pair to a transaction. ana gets one component.
func enlarge(w *scenario.World, n int) {
	text := `[{:db/ident :customer/homes :db/valueType :db.type/ref :db/cardinality :db.cardinality/many :db/isComponent true}]
		[{:customer/id 1 :customer/homes [{:claim/text "home-of-ana"}]}]`
	for i := range n {
		text += fmt.Sprintf(`[{:customer/id 2 :customer/homes [{:claim/text "of-bo-home-%d"}]} {:claim/id %[1]d :claim/text "of-bo-claim" :claim/customer [:customer/id 2]}]`, 1000+i)
	}
	w.Load(scenario.Shop, text)
	w.Sync()
}

func TestASmallErasurePassesBetweenTheSlicesOfALargeOne(t *testing.T) {
	t.Parallel()
	var small atomic.Pointer[string]
	var passed atomic.Bool
	begun, asked := make(chan struct{}), make(chan struct{})
	begin := sync.OnceFunc(func() { close(begun) })
	w := spyOn(t, sliced, 3, spy{excise: func(real source.Source, records []source.Record) (int64, error) {
		begin()
		if <-asked; records[0].Request == *small.Load() {
			passed.Store(true)
		}
		return real.Excise(context.Background(), records)
	}})
	enlarge(w, 200)
	large := w.Submit(bo.ByID())
	<-begun
	id := w.Submit(cy.ByID()).ID
	w.Await(id, func(r api.Request) bool { return r.State == ledger.Erasing })
	small.Store(&id)
	close(asked)

	w.Expect(large.ID, ledger.Completed)
	w.Expect(id, ledger.Completed)
	all, err := w.Env.Sources[scenario.Shop].Excisions(t.Context(), "")
	if w.Must(err); !passed.Load() || all[len(all)-1].Request != large.ID {
		t.Error("the small erasure waited for all of the large one")
	}
	w.Gone(slices.Concat(bo.Values(), cy.Values(), []string{"of-bo"})...)
	w.Intact(ana)
	inStep(t, w)
}

func TestWhatALargePersonGainsBetweenSlicesLeavesNoCopy(t *testing.T) {
	t.Parallel()
	for name, between := range map[string]func(source.Source) error{
		"a value": func(real source.Source) error { return load(real, `[{:claim/id 1019 :customer/note "of-bo-late"}]`) },
		"a component": func(real source.Source) error {
			return load(real, `[{:claim/id 1019 :customer/homes [[:claim/id 77]]}]`)
		},
		"a failure": func(source.Source) error { return errors.New("connection reset") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var jobs atomic.Int64
			w := spyOn(t, sliced, 3, spy{index: func(real source.Source) error {
				if jobs.Add(1) != 3 {
					return nil
				}
				return between(real)
			}})
			w.Load(scenario.Shop, `[{:claim/id 77 :claim/text "loose"}]`)
			enlarge(w, 20)
			w.Erase(bo.ByID())
			w.Gone(append(bo.Values(), "of-bo")...)
			if row := w.Row("claims", "77"); (row == "") != (name == "a component") {
				t.Errorf("the loose claim's row is %q", row)
			}
			w.Intact(ana, cy)
			inStep(t, w)
		})
	}
}

// tally is a source that counts the reads of its history, and their datoms.
type tally struct {
	source.Source
	calls, datoms *atomic.Int64
}

func (s tally) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	s.calls.Add(1)
	return func(yield func(datom.Datom, error) bool) {
		s.Source.History(ctx, q)(func(d datom.Datom, err error) bool { s.datoms.Add(1); return yield(d, err) })
	}
}

func TestALargePersonIsReadAFixedNumberOfTimes(t *testing.T) {
	t.Parallel()
	const pairs = 100
	var calls, datoms atomic.Int64
	w := scenario.New(t, sliced)
	w.WrapSource(scenario.Shop, func(s source.Source) source.Source { return tally{s, &calls, &datoms} })
	w.Start()
	w.Stock(3)
	enlarge(w, pairs)
	w.Erase(bo.ByID())
	if calls.Load() > pairs || datoms.Load() > 12*5*pairs {
		t.Errorf("%d datoms took %d reads, of %d datoms", 5*pairs, calls.Load(), datoms.Load())
	}
	w.Gone("of-bo")
	w.Intact(ana, cy)
}
