package chain

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/datomdb"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

func entityOf(w *scenario.World, value string) int64 {
	log := w.Log(scenario.Shop)
	return log[slices.IndexFunc(log, func(d datom.Datom) bool { return d.V == value })].E
}

// copyDatabase copies the shop's files as they are, as a restore of a disk does.
func copyDatabase(w *scenario.World, from, to string) {
	w.Stop()
	w.Must(os.RemoveAll(to))
	w.Must(os.CopyFS(to, os.DirFS(from)))
}

func TestARestoredSourceLosesTheErasedAgainAndKeepsWhoeverGotTheirIds(t *testing.T) {
	t.Parallel()
	const lost, newcomer = scenario.Customer(4), scenario.Customer(5)
	w := scenario.RunShop(t, "segments: {interval: 1h, max_datoms: 1000}", 2)
	live, saved := filepath.Join(w.Dir, "databases"), t.TempDir()
	w.Load(scenario.Shop, cy.EDN())
	copyDatabase(w, live, saved)
	// The segment that holds the restore point also holds what follows it.
	db, err := datomdb.Open(filepath.Join(live, scenario.Shop))
	w.Must(err)
	w.Must(errors.Join(load(db, lost.EDN()), db.Close()))
	w.Start()
	w.Sync()
	reused := entityOf(w, lost.Email())
	erased := []api.Request{w.Erase(bo.ByID()), w.Erase(cy.ByID()), w.Erase(lost.ByID())}

	// By the time the fleet looks, the source is past the lake's t again.
	copyDatabase(w, saved, live)
	db, err = datomdb.Open(filepath.Join(live, scenario.Shop))
	w.Must(err)
	edn := newcomer.EDN()
	for c := range scenario.Customer(20) {
		edn += (c + 10).EDN()
	}
	w.Must(errors.Join(load(db, edn), db.Close()))
	w.Start()
	if entityOf(w, newcomer.Email()) != reused {
		t.Fatal("the newcomer was not given the reused id")
	}
	for _, r := range erased {
		if r = w.Expect(r.ID, ledger.Completed); r.Rechecking || !w.Verify(r.ID, true).Clean {
			t.Errorf("the request is %+v, with findings %v", r, w.Verify(r.ID, true).Findings)
		}
	}
	for _, consumer := range streams.Consumers() {
		scenario.Get[any](w, "POST /v1/consumers/"+consumer.Name+"/replay", api.Rewinding{Sequence: 1})
	}
	w.Sync()
	w.Gone(slices.Concat(bo.Values(), cy.Values(), lost.Values())...)
	w.Intact(ana, newcomer, 29)
	inStep(t, w)
	if !strings.Contains(w.Row("profiles", newcomer.Key()), newcomer.Email()) || w.Row("profiles", lost.Key()) != "" {
		t.Error("the dataset does not follow the source")
	}
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean {
		t.Errorf("the audit gives %+v", audit)
	}
	if p := scenario.Get[[]api.LogProgress](w, "GET /v1/extractions", nil)[0]; len(p.Rewinds) != 1 || p.ExtractedT != p.BasisT {
		t.Errorf("the extraction is %+v", p)
	}
	w.Erase(newcomer.ByID())
	w.Gone(newcomer.Values()...)
}

func TestASourceWithNoneOfTheLakesHistoryIsFollowedOnlyOnCommand(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	copyDatabase(w, t.TempDir(), filepath.Join(w.Dir, "databases"))
	w.Start()
	if answer := w.Call("POST /v1/sync", nil); !strings.Contains(string(answer.Body), "extraction realign") || len(holding(w, logs, bo.Email())) == 0 {
		t.Fatalf("sync answered %s", answer.Body)
	}
	scenario.Get[struct{}](w, "POST /v1/extractions/realign", api.CacheWork{Database: scenario.Shop})
	w.Stock(1)
	w.Intact(ana)
	if inStep(t, w); w.Row("profiles", bo.Key()) != "" {
		t.Error("a row of the other database is still served")
	}
}

// datomicLike cannot excise names, which are fulltext, and keeps garbage.
type datomicLike struct {
	source.Source
	collected *atomic.Pointer[time.Time]
}

func (d datomicLike) Info(ctx context.Context) (source.Info, error) {
	info, err := d.Source.Info(ctx)
	return source.Info{BasisT: info.BasisT, KeepsGarbage: true}, err
}

func (d datomicLike) Schema(ctx context.Context) (datom.Schema, error) {
	schema, err := d.Source.Schema(ctx)
	if name, installed := schema["customer/name"]; installed {
		schema, name.Fulltext = maps.Clone(schema), true
		schema["customer/name"] = name
	}
	return schema, err
}

func (d datomicLike) CollectGarbage(_ context.Context, before time.Time) error {
	d.collected.Store(&before)
	return nil
}

func TestAValueThatTheSourceKeepsIsReportedAndEndsOnlyAsAnException(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	w := scenario.RunShop(t, "excisor: {collect_garbage: {every: 7d}}", 2)
	names := slices.DeleteFunc(w.Log(scenario.Shop), func(d datom.Datom) bool { return d.V != bo.Values()[0] })
	var collected atomic.Pointer[time.Time]
	through(w, func(s source.Source) source.Source { return datomicLike{haunted{s, names}, &collected} })
	plan := scenario.Get[api.Plan](w, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(bo.ByID())})
	if len(plan.Warnings) != 1 || !strings.Contains(plan.Warnings[0], "customer/name is a fulltext attribute") {
		t.Errorf("the plan warns of %q", plan.Warnings)
	}
	id := w.Submit(bo.ByID()).ID
	w.StalledBy(id, ledger.Erasing, "still holds the data")
	w.Gone(bo.Values()[1:]...)

	w.Decide(id, "accept")
	w.Expect(id, ledger.Erased)
	if remains := fmt.Sprint(w.Receipt(id).Remains); !strings.Contains(remains, "values of customer/name") || !strings.Contains(remains, receipt.Garbage) ||
		!strings.Contains(remains, "does not confirm") || !strings.Contains(remains, "valcache or a peer's memory unknown") {
		t.Errorf("the receipt names %s", remains)
	}
	// The run on day 29 falls short of the excision, and the next is not due on day 31.
	for _, days := range []time.Duration{29, 2} {
		w.Advance(days * day)
		w.Expect(id, ledger.Erased)
	}
	w.Advance(5 * day)
	if w.Expect(id, ledger.Completed); w.Now().Sub(*collected.Load()).Round(day) != 30*day {
		t.Errorf("the last cut-off was %s", collected.Load())
	}
}

// haunted shows some datoms in its history even once they are excised.
type haunted struct {
	source.Source
	ghosts []datom.Datom
}

func (h haunted) History(ctx context.Context, q source.Query) iter.Seq2[datom.Datom, error] {
	found, err := source.Collect(h.Source.History(ctx, q))
	for _, d := range h.ghosts {
		if slices.Contains(q.Entities, d.E) && !slices.ContainsFunc(found, func(f datom.Datom) bool { return f.E == d.E && f.Attribute == d.Attribute && f.T == d.T }) {
			found = append(found, d)
		}
	}
	return func(yield func(datom.Datom, error) bool) {
		for _, d := range found {
			if !yield(d, nil) {
				return
			}
		}
		if err != nil {
			yield(datom.Datom{}, err)
		}
	}
}

// interrupted is a source whose log breaks off after so many datoms, and that counts those read.
type interrupted struct {
	source.Source
	left, read *atomic.Int64
}

func (s interrupted) Log(ctx context.Context, from, to int64) iter.Seq2[datom.Datom, error] {
	return func(yield func(datom.Datom, error) bool) {
		for d, err := range s.Source.Log(ctx, from, to) {
			if to > from+1 {
				if s.read.Add(1); s.left.Add(-1) < 0 {
					err = errors.New("the connection broke")
				}
			}
			if !yield(d, err) || err != nil {
				return
			}
		}
	}
}

func TestExtractionGoesOnFromItsLastSegment(t *testing.T) {
	t.Parallel()
	var left, read atomic.Int64
	w := scenario.New(t, scenario.ShopConfig+"segments: {interval: 1h, max_datoms: 50, max_rate: 100000}")
	w.Adapt = func(service string, env *boot.Env) {
		if service == "extractor" {
			env.Sources = map[string]source.Source{scenario.Shop: interrupted{env.Sources[scenario.Shop], &left, &read}}
		}
	}
	w.Start()
	w.Sync()
	edn := scenario.ShopSchema
	for c := range scenario.Customer(40) {
		edn += (c + 1).EDN()
	}
	total := int64(w.Load(scenario.Shop, edn).Datoms)
	left.Store(total / 2)
	w.Call("POST /v1/sync", nil)
	p := scenario.Get[[]api.LogProgress](w, "GET /v1/extractions", nil)[0]
	if p.Datoms == 0 || p.ExtractedT >= p.BasisT {
		t.Fatalf("halfway, the extraction is %+v", p)
	}
	left.Store(total)
	read.Store(0)
	if w.Sync(); read.Load() != total-int64(p.Datoms) {
		t.Errorf("it read %d of %d datoms, with %d extracted already", read.Load(), total, p.Datoms)
	}
	inStep(t, w)
}
