package chain

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// exciseDirectly excises as a notebook would, and waits until the source has forgotten.
func exciseDirectly(w *scenario.World, edn string) {
	t := w.Load(scenario.Shop, edn).BasisT
	w.Must(w.Env.Sources[scenario.Shop].RequestIndex(context.Background()))
	w.Must(w.Env.Sources[scenario.Shop].SyncExcise(context.Background(), t))
}

func TestADirectExcisionReachesEveryCopyWithItsComponents(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {review: manual, recovery_window: 1h}\nsegments: {interval: 50ms, max_datoms: 5}", 3)
	w.Load(scenario.Shop, `[{:db/ident :customer/home :db/valueType :db.type/ref :db/cardinality :db.cardinality/one :db/isComponent true}
		{:db/ident :home/street :db/valueType :db.type/string :db/cardinality :db.cardinality/one}]
		[{:customer/id 1 :customer/home {:home/street "Street of Ana"}}] [{:customer/id 2 :customer/home {:home/street "Street of Bo"}}]`)
	w.Sync()
	exciseDirectly(w, fmt.Sprintf(`[{:db/excise %d}]`, entityOf(w, bo.Email())))
	for len(w.Requests()) == 0 { // the extractor's own tailing brings it
		time.Sleep(20 * time.Millisecond)
	}
	r := w.Await(w.Requests()[0].ID, func(r api.Request) bool { return r.State.Closed() })
	if w.Sync(); r.State != ledger.Completed || r.Origin != "source" || records(w) != 1 {
		t.Errorf("the request is %+v, and the source has %d records", r, records(w))
	}
	w.Gone(bo.Values()[0], bo.Email(), "Street of Bo")
	w.Intact(ana, cy)
	inStep(t, w)

	// A hold keeps the copies, which are all that is left.
	hold := w.Hold(cy.ByID())
	exciseDirectly(w, fmt.Sprintf(`[{:db/excise %d :db.excise/attrs [:customer/name]}]`, entityOf(w, cy.Email())))
	w.Sync()
	held := w.Expect(w.Requests()[1].ID, ledger.Held)
	if len(holding(w, logs, cy.Values()[0])) == 0 {
		t.Error("the held person's copies are gone")
	}
	w.Call("POST /v1/holds/"+hold.ID+"/release", because)
	w.Expect(held.ID, ledger.Completed)
	w.Gone(cy.Values()[0])
	if len(w.Traces("Street of Ana")) == 0 || !strings.Contains(w.Row("profiles", cy.Key()), cy.Email()) {
		t.Error("more went than was excised")
	}
}

func TestOurOwnExcisionsOpenNoSecondRequest(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	w.Erase(bo.ByID())
	if w.Restart(); len(w.Requests()) != 1 {
		t.Errorf("the requests are %+v", w.Requests())
	}
}

// askedBefore says of each excision that it was limited by a time, whatever it removed.
type askedBefore struct {
	source.Source
	limit time.Time
}

func (a askedBefore) Excisions(ctx context.Context, request string) ([]source.Record, error) {
	records, err := a.Source.Excisions(ctx, request)
	for i := range records {
		records[i].Before, records[i].BeforeT = a.limit, 0
	}
	return records, err
}

func TestCopiesFollowWhatADirectExcisionBeforeATimeReallyRemoved(t *testing.T) {
	t.Parallel()
	notes := []string{"first-note", "second-note", "third-note", "fourth-note"}
	// The limit is the third note's time, so the first two should go.
	for name, c := range map[string]struct {
		removed int
		stalls  bool
	}{
		"all that was asked":                   {removed: 2},
		"all but the last transaction":         {removed: 1},
		"nothing, which is no rounding at all": {removed: 0, stalls: true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := scenario.RunShop(t, "", 2)
			w.Load(scenario.Shop, `[{:db/ident :customer/notes :db/valueType :db.type/string :db/cardinality :db.cardinality/many}]`)
			for _, note := range notes {
				time.Sleep(2 * time.Millisecond) // each needs an instant of its own
				w.Load(scenario.Shop, fmt.Sprintf(`[{:customer/id 2 :customer/notes %q}]`, note))
			}
			written := slices.DeleteFunc(w.Log(scenario.Shop), func(d datom.Datom) bool { return d.Attribute != "customer/notes" })
			through(w, func(s source.Source) source.Source { return askedBefore{s, written[2].Instant} })
			w.Sync()
			exciseDirectly(w, fmt.Sprintf(`[{:db/excise %d :db.excise/attrs [:customer/notes] :db.excise/beforeT %d}]`, written[0].E, written[c.removed].T))
			w.Call("POST /v1/sync", nil)
			if c.stalls {
				w.StalledBy(w.Requests()[0].ID, ledger.Erasing, "still holds the data")
				return
			}
			w.Expect(w.Requests()[0].ID, ledger.Completed)
			w.Gone(notes[:c.removed]...)
			for _, note := range notes[c.removed:] {
				if len(holding(w, logs, note)) == 0 {
					t.Errorf("the segments have lost %s, which the source kept", note)
				}
			}
			w.Intact(ana, bo)
			inStep(t, w)
		})
	}
}
