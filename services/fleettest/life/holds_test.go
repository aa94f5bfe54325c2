package life

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func excise(w *scenario.World, x api.Excision) string {
	x.Database = scenario.Shop
	return scenario.Get[api.Request](w, "POST /v1/excisions", x).ID
}

func TestAHoldStaysWithThePersonWhenIdentifiersChange(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	first, second := w.Hold(ana.ByEmail()), w.Hold(ana.ByID())
	w.Load(scenario.Shop, `[{:customer/id 1 :customer/email "changed@example.com"}]`)
	id := w.Submit("email=changed@example.com").ID
	w.Expect(id, ledger.Held)
	w.Erase(bo.ByID())
	w.Release(first.ID)
	w.Expect(id, ledger.Held)
	w.Intact(ana)
	w.Release(second.ID)
	w.Expect(id, ledger.Completed)
	w.Gone(append(ana.Values(), "changed@example.com")...)
}

func TestAHoldAwaitsAPersonWhoIsNotThereYet(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 0)
	if h := w.Hold(ana.ByEmail()); h.Warning == "" {
		t.Error("a hold that matches no one gives no warning")
	}
	w.Load(scenario.Shop, ana.EDN())
	w.Expect(w.Submit(ana.ByID()).ID, ledger.Held)
}

func TestHoldsGovernAdHocExcisions(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	h := w.Hold(bo.ByID())
	w.Load(scenario.Shop, `[{:claim/id 99 :claim/text "newer-than-the-hold" :claim/customer [:customer/id 2]}]`)
	claim := excise(w, api.Excision{Entity: entity(w, "newer-than-the-hold")})
	w.Await(claim, func(r api.Request) bool { return r.State != ledger.Pending })
	w.Expect(claim, ledger.Held)

	w.Expect(excise(w, api.Excision{Attribute: "customer/name"}), ledger.Completed)
	w.Gone(ana.Values()[0], cy.Values()[0])
	w.Intact(bo)

	rest := excise(w, api.Excision{Attribute: "customer/name"})
	w.Expect(rest, ledger.Held)
	w.Release(h.ID)
	w.Expect(rest, ledger.Completed)
	w.Expect(claim, ledger.Completed)
	w.Gone(bo.Values()[0], "newer-than-the-hold")
}

func TestAnErasureThatWouldCostAHeldPersonADatomWaits(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Load(scenario.Shop, `[{:db/ident :customer/witnessed :db/valueType :db.type/ref :db/cardinality :db.cardinality/one}]
		[{:customer/id 2 :customer/witnessed [:claim/id 1]}]`)
	w.Hold(bo.ByID())
	w.Expect(w.Submit(ana.ByID()).ID, ledger.Held)
}

func TestTheLegalCheckIsAskedUntilItSaysYes(t *testing.T) {
	t.Parallel()
	var answer, question atomic.Value
	var asked atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		question.Store(r.Header.Get("Expunge-Signature") + string(body))
		if asked.Add(1); answer.Load() == "500" {
			w.WriteHeader(http.StatusInternalServerError)
			fmt.Fprintf(w, `{"allow": true, "about": %q}`, ana.Email())
			return
		}
		fmt.Fprint(w, answer.Load())
	}))
	defer server.Close()
	w := scenario.RunShop(t, fmt.Sprintf("policy: {legal_check: {url: %q, secret: sixteen-bytes-or-more}}", server.URL), 1)
	answer.Store("500")
	id := w.Submit(ana.ByID()).ID
	step := func(says string, wait time.Duration, state ledger.State, questions int64) {
		t.Helper()
		answer.Store(says)
		w.Advance(wait)
		if w.Expect(id, state); asked.Load() != questions {
			t.Fatalf("it was asked %d times, want %d", asked.Load(), questions)
		}
	}
	step("500", 0, ledger.Pending, 1)
	step(`{}`, time.Hour, ledger.Pending, 2)
	step(`{"allow": false}`, time.Hour, ledger.Held, 3)
	w.Restart()
	step(`{"allow": false}`, 47*time.Hour, ledger.Held, 3)
	step(`{"allow": false}`, 2*time.Hour, ledger.Held, 4)
	w.Intact(ana)
	step(`{"allow": true}`, 49*time.Hour, ledger.Completed, 5)

	if q := question.Load().(string); !strings.HasPrefix(q, "v1=") || !strings.Contains(q, ana.Email()) {
		t.Errorf("the question was %s", q)
	}
	w.Gone(ana.Values()...)
}

func TestAHoldMadeWhileTheLegalCheckAnswersStillWins(t *testing.T) {
	t.Parallel()
	arrived, held := make(chan struct{}), make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		close(arrived)
		<-held
		fmt.Fprint(w, `{"allow": true}`)
	}))
	defer server.Close()
	w := scenario.RunShop(t, fmt.Sprintf("policy: {legal_check: {url: %q, secret: sixteen-bytes-or-more, timeout: 1m}}", server.URL), 1)
	id := w.Submit(ana.ByID()).ID
	<-arrived
	w.Hold(ana.ByEmail())
	close(held)
	w.Expect(id, ledger.Held)
	w.Intact(ana)
}

// fate is what was done to one customer, and what the fleet answered.
type fate struct {
	requests  []string
	cancelled map[string]bool
	hold      *api.Restriction
	// protected means that the hold was accepted with no erasure under way or over.
	protected bool
}

func TestHoldsCancelsDuplicatesAndRestartsInAnyOrder(t *testing.T) {
	t.Parallel()
	for seed, policy := range []string{"", "", "policy: {recovery_window: 2h}"} {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			const rounds, width = 4, 5
			random := rand.New(rand.NewPCG(uint64(seed), 3))
			w := scenario.RunShop(t, policy, rounds*width)
			fates := make([]fate, rounds*width+1)
			for round := range rounds {
				var acts sync.WaitGroup
				for i := range width {
					c, own := scenario.Customer(round*width+i+1), rand.New(rand.NewPCG(random.Uint64(), 0))
					acts.Go(func() { fates[c].act(w, c, own) })
				}
				acts.Wait()
				if w.Advance(time.Hour); random.IntN(2) == 0 {
					w.Restart()
				}
			}
			w.Advance(3 * time.Hour)
			w.Sync()
			for c := range scenario.Customer(rounds * width) {
				fates[c+1].check(t, w, c+1)
			}
			for i := range fates {
				if f := &fates[i]; f.hold != nil {
					w.Release(f.hold.ID)
					f.hold, f.protected = nil, false
				}
			}
			w.Sync()
			for c := range scenario.Customer(rounds * width) {
				fates[c+1].check(t, w, c+1)
			}
		})
	}
}

func (f *fate) act(w *scenario.World, c scenario.Customer, random *rand.Rand) {
	f.cancelled = map[string]bool{}
	name := func() string { return []string{c.ByID(), c.ByEmail()}[random.IntN(2)] }
	for step := range 4 {
		switch n := random.IntN(5); {
		case step == 0 || n == 0:
			key := random.IntN(2)
			r := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{
				Key: fmt.Sprint(c, "/", key), Identifiers: scenario.IDs([]string{c.ByID(), c.ByEmail()}[key]),
			})
			f.requests = append(f.requests, r.ID)
		case n == 1 && f.hold == nil:
			h := w.Hold(name())
			f.hold, f.protected = &h, len(h.TooLate) == 0 && !slices.ContainsFunc(f.requests, func(id string) bool { return w.Status(id).State.Ended() && w.Status(id).State.Authorised() })
		case n == 2:
			id := f.requests[random.IntN(len(f.requests))]
			f.cancelled[id] = f.cancelled[id] || w.Call("POST /v1/requests/"+id+"/cancel", why).Status == http.StatusOK
		default:
			time.Sleep(time.Duration(random.IntN(15)) * time.Millisecond) // lets the race fall either way
		}
	}
}

func (f *fate) check(t *testing.T, w *scenario.World, c scenario.Customer) {
	t.Helper()
	erased, wanted := false, false
	for _, id := range f.requests {
		r := w.Status(id)
		erased, wanted = erased || r.State.Authorised(), wanted || !f.cancelled[id]
		if f.cancelled[id] != (r.State == ledger.Cancelled) || !r.State.Closed() && (f.hold == nil || r.State != ledger.Held) {
			t.Errorf("customer %d: a request is %s; cancelled %t, hold %v, stalls %v", c, r.State, f.cancelled[id], f.hold, r.Stalls)
		}
	}
	switch {
	case erased && (f.protected || !wanted):
		t.Errorf("customer %d was erased despite a hold or a cancellation", c)
	case erased:
		w.Gone(c.Values()...)
	case wanted && f.hold == nil:
		t.Errorf("customer %d was not erased", c)
	default:
		w.Intact(c)
	}
}
