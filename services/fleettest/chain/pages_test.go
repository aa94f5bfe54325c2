package chain

import (
	"context"
	"iter"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// listing counts the listings of a database's folders.
type listing struct {
	blob.Store
	n *atomic.Int64
}

func (l listing) List(ctx context.Context, prefix string) iter.Seq2[blob.Info, error] {
	if strings.Contains(prefix, scenario.Shop) {
		l.n.Add(1)
	}
	return l.Store.List(ctx, prefix)
}

func TestAPagedLakeIsListedOnlyToVerifyAndStillHidesNothing(t *testing.T) {
	t.Parallel()
	var byWriters atomic.Int64
	w := scenario.New(t, scenario.ShopConfig+"segments: {max_datoms: 2, interval: 1h}")
	w.Adapt = func(service string, env *boot.Env) {
		if service != "verifier" {
			env.Lake.Store = listing{env.Lake.Store, &byWriters}
		}
	}
	w.Start()
	w.Stock(130)
	for _, folder := range []string{logs, caches} {
		if pages, err := os.ReadDir(filepath.Join(w.Dir, "lake", "manifests", folder)); len(pages) < 2 {
			t.Fatalf("the manifest of %s has %d pages (error %v)", folder, len(pages), err)
		}
	}
	erase := func(c scenario.Customer) {
		w.Await(w.Submit(c.ByID()).ID, func(r api.Request) bool { return r.State.Ended() })
		w.Gone(c.Values()...)
	}
	byWriters.Store(0)
	if erase(100); byWriters.Load() != 0 {
		t.Errorf("the writers listed their folders %d times", byWriters.Load())
	}

	// One copy is an orphan. The other takes the place of a file that no index connects with the person.
	for _, folder := range []string{logs, caches} {
		data := fileBytes(w, holding(w, folder, bo.Email())[0])
		w.Must(os.WriteFile(filepath.Join(w.Dir, "lake", folder, "orphan.avro"), data, 0o600))
		w.Must(os.WriteFile(holding(w, folder, scenario.Customer(120).Email())[0], data, 0o600))
	}
	erase(bo)
	w.Sync()
	w.Intact(ana, cy, 120)
	inStep(t, w)

	// What the runbook says to do about a page that is lost for good.
	for _, folder := range []string{logs, caches} {
		w.Must(os.Remove(filepath.Join(w.Dir, "lake", "manifests", folder+".json")))
		scenario.Get[api.Audit](w, "POST /v1/realign", nil)
		w.Sync()
	}
	w.Erase(cy.ByID())
	w.Gone(append(bo.Values(), cy.Values()...)...)
	if inStep(t, w); !strings.Contains(w.Row("profiles", ana.Key()), ana.Email()) {
		t.Error("a row was lost with the manifests")
	}
}
