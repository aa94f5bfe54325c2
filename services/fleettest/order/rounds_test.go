package order

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

func TestIfTheWritesNeverStopTheReceiptSaysWhere(t *testing.T) {
	t.Parallel()
	w := newWorld(t, config, nil)
	var n atomic.Int64
	w.always(crmVerifying, func() { // before every verification
		text := fmt.Sprint("late-", n.Add(1), "-text")
		w.write(desk, fmt.Sprintf(`[{:ticket/customer 1 :ticket/text %q}]`, text))
		r := record(text, ana.ByID())
		r.Written = time.Now()
		w.crm.Put(r, record(text+"-undated", ana.ByID()))
	})
	w.always(transacting, func() { w.write(shop, `[{:claim/text "orphan" :claim/customer ANA}]`) })
	r := w.Receipt(w.Erase(ana.ByID()).ID)
	if stores := remaining(r, "still being written"); len(r.FollowedBy) != ledger.MaxFurther || !slices.Equal(stores, []string{"source", "source", "store/crm"}) {
		t.Errorf("the receipt is %+v", r)
	}
	w.Gone("late-1-text", "late-3-text")
	w.has(fmt.Sprint("late-", n.Load(), "-text"))
	w.Intact(bo, cy)
}

// counted is a source that counts its look-ups.
type counted struct {
	source.Source
	lookups *atomic.Int64
}

func (s counted) Lookup(ctx context.Context, attribute string, m source.Matcher, values []string) ([]datom.Datom, error) {
	s.lookups.Add(1)
	return s.Source.Lookup(ctx, attribute, m, values)
}

func TestNobodyIsLookedForOnceMoreWhileNothingIsWritten(t *testing.T) {
	t.Parallel()
	var lookups atomic.Int64
	w := newWorld(t, config, func(service string, env *boot.Env) {
		if service == "verifier" {
			env.Sources = map[string]source.Source{shop: env.Sources[shop], desk: counted{env.Sources[desk], &lookups}}
		}
	})
	w.Erase(ana.ByID())
	quiet := lookups.Swap(0)
	w.once(indexed, func() { w.write(desk, `[{:ticket/customer 3}]`) })
	if w.Erase(bo.ByID()); quiet >= lookups.Load() {
		t.Errorf("the verifier made %d look-ups with no writes, and %d with one", quiet, lookups.Load())
	}
}

func TestBesideAWriterThatNeverStopsNothingStaysUnsaid(t *testing.T) {
	t.Parallel()
	w := newWorld(t, config, nil)
	// first and last are how many writes had ended before the first verification, and before the last.
	var written, first, last atomic.Int64
	w.always(crmVerifying, func() { last.Store(written.Load()); first.CompareAndSwap(0, written.Load()) })
	ctx, stop := context.WithCancel(t.Context())
	var writer sync.WaitGroup
	writer.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(20 * time.Millisecond) {
			text := fmt.Sprint("write-", written.Load()+1, "-text")
			w.write(shop, fmt.Sprintf(`[{:claim/text %q :claim/customer ANA} {:db/id ANA :customer/name %[1]q}]`, text))
			w.write(desk, fmt.Sprintf(`[{:ticket/customer 1 :ticket/text %q}]`, text))
			written.Add(1)
		}
	})
	defer writer.Wait()
	defer stop()
	id := w.Await(w.Submit(ana.ByID()).ID, func(r api.Request) bool { return r.State.Ended() }).ID
	stop()
	gone, left := last.Load(), w.sources()
	if len(remaining(w.Receipt(id), "still being written")) > 0 {
		gone = first.Load()
	}
	for n := range gone {
		if text := fmt.Sprint("write-", n+1, "-text"); strings.Contains(left, text) {
			t.Errorf("%s has stayed", text)
		}
	}
	w.Expect(id, ledger.Completed)
	w.Intact(bo, cy)
}
