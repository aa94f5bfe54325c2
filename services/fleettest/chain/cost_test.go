package chain

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// counting counts the Avro files and indexes that are read and written.
type counting struct {
	blob.Store
	opened, written *atomic.Int64
}

func (c counting) Open(ctx context.Context, key string, offset, length int64) (io.ReadCloser, error) {
	c.opened.Add(1)
	return c.Store.Open(ctx, key, offset, length)
}

func (c counting) Read(ctx context.Context, key string) ([]byte, string, error) {
	if strings.HasSuffix(key, ".idx") {
		c.opened.Add(1)
	}
	return c.Store.Read(ctx, key)
}

func (c counting) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	if strings.HasSuffix(key, ".avro") {
		c.written.Add(1)
	}
	return c.Store.Put(ctx, key, write)
}

func TestAnErasureOpensNoMoreObjectsInALakeFiveTimesTheSize(t *testing.T) {
	t.Parallel()
	var costs []int64
	for _, customers := range []int{20, 100} {
		var opened, written atomic.Int64
		w := scenario.New(t, scenario.ShopConfig+"segments: {max_datoms: 14, interval: 1h}")
		w.Adapt = func(service string, env *boot.Env) {
			if service != "serving" { // it makes one pass or two, as its events fall
				env.Lake.Store = counting{env.Lake.Store, &opened, &written}
			}
		}
		w.Start()
		w.Stock(customers)
		opened.Store(0)
		w.Await(w.Submit(cy.ByID()).ID, func(r api.Request) bool { return r.State.Ended() })
		costs = append(costs, opened.Load())
		if w.Sync(); len(w.Files(logs)) < customers/2 {
			t.Fatalf("the lake has only %d segments", len(w.Files(logs)))
		}
		w.Gone(cy.Values()...)
	}
	// A folder that changes while it is verified is listed again, at two reads of its merged index.
	if costs[1] > costs[0]+8 {
		t.Errorf("an erasure opens %d objects in the small lake and %d in the large", costs[0], costs[1])
	}
}

func TestABatchRewritesEachFileOnce(t *testing.T) {
	t.Parallel()
	var opened, written atomic.Int64
	w := scenario.New(t, scenario.ShopConfig+"segments: {max_datoms: 100, interval: 1h}\ncache: {batch_window: 1h}")
	w.WrapLake("cache", func(s blob.Store) blob.Store { return counting{s, &opened, &written} })
	w.Start()
	w.Stock(30)
	var erased []string
	for c := scenario.Customer(1); c <= 30; c += 3 {
		w.Submit(c.ByID())
		erased = append(erased, c.Values()...)
	}
	w.Sync()
	affected := slices.DeleteFunc(w.Files(caches), func(file string) bool { return !strings.Contains(fmt.Sprint(w.Datoms(file)), "Surname") })
	written.Store(0)
	if done := scenario.Get[api.CacheDone](w, "POST /v1/caches/flush", nil); done.Requests != 10 || written.Load() != int64(len(affected)) {
		t.Errorf("%d requests wrote %d files, and %d held their data", done.Requests, written.Load(), len(affected))
	}
	w.Sync()
	w.Gone(erased...)
	w.Intact(bo, 30)
}
