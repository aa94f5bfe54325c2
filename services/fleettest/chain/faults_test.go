package chain

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/uuid"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/bus"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/streams"
)

// spy is a source whose excisions a test watches or disturbs.
type spy struct {
	source.Source
	excise func(real source.Source, records []source.Record) (int64, error)
	index  func(real source.Source) error
}

func (s spy) Excise(ctx context.Context, records []source.Record) (int64, error) {
	if s.excise == nil {
		return s.Source.Excise(ctx, records)
	}
	return s.excise(s.Source, records)
}

func (s spy) RequestIndex(ctx context.Context) error {
	if s.index != nil {
		if err := s.index(s.Source); err != nil {
			return err
		}
	}
	return s.Source.RequestIndex(ctx)
}

func spyOn(t *testing.T, configuration string, customers int, s spy) *scenario.World {
	w := scenario.New(t, configuration)
	w.WrapSource(scenario.Shop, func(real source.Source) source.Source { return spy{real, s.excise, s.index} })
	w.Start()
	w.Stock(customers)
	return w
}

func load(src source.Source, edn string) error {
	_, err := src.Load(context.Background(), edntext.File(edn))
	return err
}

func records(w *scenario.World) int {
	all, err := w.Env.Sources[scenario.Shop].Excisions(context.Background(), "")
	w.Must(err)
	return len(all)
}

func TestAReplayOfEveryEventChangesNothing(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	r := w.Erase(bo.ByID())
	w.Load(scenario.Shop, `[{:customer/id 2 :customer/name "Came Back"}]`)
	w.Sync()
	log, segments := w.Log(scenario.Shop), w.Files(logs)

	stream, err := w.Env.Bus.JS.Stream(t.Context(), streams.Chain)
	w.Must(err)
	var past []*jetstream.RawStreamMsg
	for msg, err := range bus.Messages(t.Context(), stream, ">", 0) {
		w.Must(err)
		past = append(past, msg)
	}
	for _, msg := range slices.Backward(past) {
		_, err := w.Env.Bus.JS.Publish(t.Context(), msg.Subject, msg.Data)
		w.Must(err)
	}
	w.Expect(r.ID, ledger.Completed)

	equalDatoms(t, "source", w.Log(scenario.Shop), log)
	if now := w.Files(logs); !slices.Equal(now, segments) {
		t.Errorf("the segments are %v, and were %v", now, segments)
	}
	if row := w.Row("profiles", "2"); !strings.Contains(row, "Came Back") {
		t.Errorf("a later write was lost: the row is %s", row)
	}
	for msg, err := range bus.Messages(t.Context(), stream, streams.Subject(event.Discovered{}), past[len(past)-1].Sequence+1) {
		w.Must(err)
		if envelope, _ := event.Decode(msg.Data); envelope.Time.After(r.Updated) && len(envelope.Event.(event.Discovered).Ts) > 0 {
			t.Errorf("discovery found something the second time: %s", msg.Data)
		}
	}
	w.Gone(bo.Values()...)
	if report := w.Verify(r.ID, true); !report.Clean {
		t.Errorf("a later write was taken for residue: %v", report.Findings)
	}
}

func TestAnEventAloneAuthorisesNothing(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual}", 1)
	r := w.Expect(w.Submit(ana.ByID()).ID, ledger.Pending)
	for _, id := range []string{r.ID, uuid.NewString(), "../../x"} {
		scope := event.Scope{Request: id, Database: scenario.Shop}
		w.Must(w.Env.Publish(t.Context(), event.Authorised{Scope: scope}, event.Excised{Scope: scope, T: 1}, event.Verified{Scope: scope}, event.Notified{Scope: scope}))
	}
	_, err := w.Env.Bus.JS.Publish(t.Context(), streams.Subject(event.Authorised{}), []byte("not an event"))
	w.Must(err)
	w.Expect(r.ID, ledger.Pending)
	w.Intact(ana)
}

func TestALostEventCostsOnlyTime(t *testing.T) {
	t.Parallel()
	release := make(chan struct{})
	w := spyOn(t, scenario.ShopConfig, 3, spy{index: func(source.Source) error { <-release; return nil }})
	// While the excisor is busy, discovery's consumer looks away, and so misses its event.
	r := w.Await(w.Submit(bo.ByID()).ID, func(r api.Request) bool { return r.State == ledger.Erasing })
	consumers := streams.Consumers()
	find := consumers[slices.IndexFunc(consumers, func(c streams.Consumer) bool { return c.Name == "discovery-find" })]
	away := find.Config()
	away.FilterSubjects = []string{"expunge.chain.nothing"}
	_, err := w.Env.Bus.JS.UpdateConsumer(t.Context(), streams.Chain, away)
	w.Must(err)
	close(release)
	w.Await(r.ID, func(r api.Request) bool { return !r.Stages[1].Done.IsZero() })
	stream, err := w.Env.Bus.JS.Stream(t.Context(), streams.Chain)
	w.Must(err)
	w.Must(stream.Purge(t.Context()))
	_, err = w.Env.Bus.JS.UpdateConsumer(t.Context(), streams.Chain, find.Config())
	w.Must(err)

	w.Expect(r.ID, ledger.Completed)
	w.Gone(bo.Values()...)
	if n := records(w); n != 2 {
		t.Errorf("%d excisions are recorded, want the customer's and the claim's", n)
	}
}

func TestAnExcisionWhoseAnswerWasLostIsNotSentAgain(t *testing.T) {
	t.Parallel()
	var once sync.Once
	w := spyOn(t, scenario.ShopConfig, 3, spy{excise: func(real source.Source, records []source.Record) (int64, error) {
		t, err := real.Excise(context.Background(), records)
		once.Do(func() { err = errors.New("connection reset") })
		return t, err
	}})
	w.Erase(bo.ByID())
	w.Gone(bo.Values()...)
	if n := records(w); n != 2 {
		t.Errorf("%d excisions are recorded, want 2", n)
	}
}

func TestWritesThatRaceTheExcisionLeaveNoCopy(t *testing.T) {
	t.Parallel()
	var before, between sync.Once
	w := spyOn(t, strings.Replace(scenario.ShopConfig, "tags: {", "tags: {customer/home: address, ", 1), 0, spy{
		excise: func(real source.Source, records []source.Record) (t int64, err error) {
			before.Do(func() { err = load(real, `[{:customer/id 2 :customer/home {:db/id [:claim/id 77]}}]`) })
			if err != nil {
				return 0, err
			}
			return real.Excise(context.Background(), records)
		},
		// This retracts the old address, by value, after the cut-off.
		index: func(real source.Source) (err error) {
			between.Do(func() { err = load(real, `[{:customer/id 2 :customer/email "newer@example.com"}]`) })
			return err
		},
	})
	w.Load(scenario.Shop, `[{:db/ident :customer/home :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}]
		[{:claim/id 77 :claim/text "late-component"}]`+ana.EDN()+bo.EDN())
	w.Sync()

	w.Erase(bo.ByID())

	w.Gone(append(bo.Values(), "late-component")...)
	w.Intact(ana)
	inStep(t, w)
}

func TestLargeExcisionsGoInBatchesWithOneIndexingJobEach(t *testing.T) {
	t.Parallel()
	var transactions, jobs, largest, held atomic.Int64
	emails := func(src source.Source) int64 {
		all, _ := source.Collect(src.History(context.Background(), source.Query{Attributes: []string{"customer/email"}}))
		return int64(len(all))
	}
	w := spyOn(t, scenario.ShopConfig+"excisor: {batch_datoms: 10}", 35, spy{
		excise: func(real source.Source, records []source.Record) (int64, error) {
			transactions.Add(1)
			now := emails(real)
			largest.Store(max(largest.Load(), held.Swap(now)-now))
			return real.Excise(context.Background(), records)
		},
		index: func(source.Source) error { jobs.Add(1); return nil },
	})
	r := scenario.Get[api.Request](w, "POST /v1/excisions", api.Excision{Database: scenario.Shop, Attribute: "customer/email"})
	if r = w.Expect(r.ID, ledger.Completed); r.Stages[1].Datoms != 35 {
		t.Errorf("the source stage counts %d datoms", r.Stages[1].Datoms)
	}
	if transactions.Load() != 4 || jobs.Load() != 4 || largest.Load() != 10 {
		t.Errorf("%d transactions and %d jobs, the largest of %d datoms; want 4, 4 and 10", transactions.Load(), jobs.Load(), largest.Load())
	}
	w.Gone("@example.com")
}

func TestRequestsThatWaitTogetherShareAnIndexingJob(t *testing.T) {
	t.Parallel()
	var jobs atomic.Int64
	release := make(chan struct{})
	w := spyOn(t, scenario.ShopConfig, 21, spy{index: func(source.Source) error { <-release; jobs.Add(1); return nil }})
	var values []string
	for c := range scenario.Customer(20) {
		w.Await(w.Submit((c + 1).ByID()).ID, func(r api.Request) bool { return r.State == ledger.Erasing })
		values = append(values, (c + 1).Values()...)
	}
	close(release)
	w.Sync()
	if jobs.Load() > 3 {
		t.Errorf("20 requests took %d indexing jobs", jobs.Load())
	}
	w.Gone(values...)
	w.Intact(21)
}

func TestOneShardBeingDownHoldsUpNoOther(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	down.Store(true)
	w := spyOn(t, strings.Replace(scenario.ShopConfig, "[br/s0]", "[br/s0, mx/s0]", 1), 2, spy{
		excise: func(real source.Source, records []source.Record) (int64, error) {
			if down.Load() {
				return 0, errors.New("the transactor is down")
			}
			return real.Excise(context.Background(), records)
		},
	})
	w.Load("mx/s0/shop", scenario.ShopSchema+ana.EDN()+cy.EDN())
	both := w.Submit(ana.ByID())
	w.Erase(cy.ByID())

	if r := w.Status(both.ID); r.State != ledger.Erasing || !r.Stalled || !strings.Contains(r.Stalls[0].Cause, "transactor is down") {
		t.Fatalf("the request is %s, with stalls %v", r.State, r.Stalls)
	}
	for _, place := range w.Traces(ana.Email()) {
		if strings.Contains(place, "/mx/") {
			t.Errorf("the shard that is up did not finish: %s", place)
		}
	}
	down.Store(false)
	w.Expect(both.ID, ledger.Completed)
	w.Gone(ana.Values()...)
	w.Intact(bo)
}

func TestASourceThatKeepsTheDataStallsTheRequest(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	kept := w.Log(scenario.Shop)
	through(w, func(s source.Source) source.Source { return haunted{s, kept} })
	id := w.Submit(bo.ByID()).ID
	w.Sync()
	sent := records(w)
	w.Sync()
	if r := w.Status(id); r.State != ledger.Erasing || !r.Stalled || !strings.Contains(r.Stalls[0].Cause, "still holds the data") {
		t.Errorf("the request is %s, with stalls %v", r.State, r.Stalls)
	}
	if records(w) != sent {
		t.Error("a retry transacted the same excisions again")
	}
}

// full is a lake that takes no new segment while it is told so.
type full struct {
	blob.Store
	full *atomic.Bool
}

func (f full) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	if f.full.Load() {
		return blob.Info{}, errors.New("no space left")
	}
	return f.Store.Put(ctx, key, write)
}

func TestALakeThatIsDownStallsTheRequestAndRowsGoAllTheSame(t *testing.T) {
	t.Parallel()
	var down atomic.Bool
	w := scenario.New(t, scenario.ShopConfig)
	w.Adapt = func(_ string, env *boot.Env) { env.Lake.Store = full{env.Lake.Store, &down} }
	w.Start()
	w.Stock(2)
	down.Store(true)
	id := w.Submit(bo.ByID()).ID
	if answer := w.Call("POST /v1/sync", nil); !strings.Contains(string(answer.Body), "no space left") {
		t.Errorf("sync answered %s", answer.Body)
	}
	if r := w.Status(id); !r.Stalled {
		t.Errorf("the request is %s, and not stalled", r.State)
	}
	for _, row := range stored(t, w, "profiles") {
		if strings.Contains(string(row.Values), bo.Email()) {
			t.Errorf("the table waits for the lake: %s", row.Values)
		}
	}
	down.Store(false)
	w.Expect(id, ledger.Completed)
	w.Gone(bo.Values()...)
}
