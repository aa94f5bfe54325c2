//go:build datomic

package datomic

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// These are the cases in which Datomic leaves what an excision asks for. The fleet must finish the work, or stall.

func (w shop) accept(request string) {
	scenario.Get[api.Request](w.World, "POST /v1/requests/"+request+"/accept", map[string]string{"reason": "it is known"})
	w.Expect(request, ledger.Erased)
}

func TestAFulltextValueOutlivesItsDatomsAndTheGarbage(t *testing.T) {
	w := runShop(t, standIn, collecting, "", ":customer/name ", ":customer/name :db/fulltext true ")
	id := w.Submit(gone.ByID()).ID
	w.stalled(id, "customer/name, a fulltext attribute")
	w.has(stays.Values(), gone.Values())
	w.accept(id)
	w.Advance(month)
	w.Expect(id, ledger.Completed)
	w.stores(gone.Values()[:1], gone.Values()[1:])
}

func TestAPastNoHistoryValueStaysInTheLog(t *testing.T) {
	w := runShop(t, standIn, scenario.ShopConfig, `[{:customer/id 1 :customer/name "Second Name"}] [{:customer/id 1 :customer/name "Third Name"}]`,
		":customer/name ", ":customer/name :db/noHistory true ")
	w.Must(w.Env.Sources[w.name].RequestIndex(t.Context())) // which forgets the past
	w.stalled(w.Submit(gone.ByID()).ID, "customer/name, a noHistory attribute")
	w.has(append(stays.Values(), "Second Name"), append(gone.Values()[1:], "Third Name"))
}

// meddled is a source on which something is transacted between the first excision and its indexing job.
type meddled struct {
	source.Source
	meddle func() error
}

func (m meddled) RequestIndex(ctx context.Context) error {
	if err := m.meddle(); err != nil {
		return err
	}
	return m.Source.RequestIndex(ctx)
}

func (w shop) meddle(write string) {
	once := sync.OnceValue(func() error {
		_, err := standIn.endpoint.Database(w.name).Load(w.T.Context(), edntext.File(write))
		return err
	})
	w.WrapSource(w.name, func(s source.Source) source.Source { return meddled{s, once} })
	w.Restart()
}

func TestAWriteBeforeTheJobThatUndoesAnExcisionOnlyDelaysIt(t *testing.T) {
	for name, write := range map[string]string{
		"the entity is retracted":       `[[:db/retractEntity [:claim/id 1]]]`,
		"a link is a component no more": `[{:db/id :claim/home :db/isComponent false}]`,
	} {
		t.Run(name, func(t *testing.T) {
			w := runShop(t, standIn, scenario.ShopConfig, homes)
			w.meddle(write)
			id := w.Submit(gone.ByID()).ID
			w.erased(id)
			w.has(append(stays.Values(), "Other Street"), append(gone.Values(), "Former Street", "Present Street"))
			if records, err := w.Env.Sources[w.name].Excisions(t.Context(), id); err != nil || records[0].T == records[len(records)-1].T {
				t.Errorf("the first excision was enough: %+v, %v", records, err)
			}
		})
	}
}

// Datomic goes by the schema as it is when its job runs, so a later slice reaches what the plan did not.
func TestALinkThatBecomesAComponentDuringALargeErasureIsFollowedInTheCopiesToo(t *testing.T) {
	w := runShop(t, standIn, scenario.ShopConfig+"excisor: {batch_datoms: 2}\n", homes+`[{:db/id :claim/home :db/isComponent false}]`)
	w.meddle(`[{:db/id :claim/home :db/isComponent true}]`)
	w.erased(w.Submit(gone.ByID()).ID)
	w.has(append(stays.Values(), "Other Street"), append(gone.Values(), "Former Street", "Present Street"))
}

func TestALimitInTimeTakesTheLastTransactionBeforeItToo(t *testing.T) {
	w := runShop(t, standIn, scenario.ShopConfig, `[{:customer/id 1 :customer/note "Older Note"}]`)
	log := w.Log(w.name)
	limit := log[len(log)-1].Instant.Add(time.Millisecond)
	time.Sleep(time.Until(limit.Add(time.Millisecond))) // so that no transaction is at the limit
	w.Load(w.name, `[{:customer/id 2 :customer/note "Newer Note"}]`)
	id := scenario.Get[api.Request](w.World, "POST /v1/excisions", api.Excision{Database: w.name, Attribute: "customer/note", Before: limit}).ID
	w.erased(id)
	w.has([]string{"Newer Note"}, []string{"Older Note"})
	if records, err := w.Env.Sources[w.name].Excisions(t.Context(), id); err != nil || len(records) != 2 {
		t.Errorf("Datomic spared nothing at first: %+v, %v", records, err)
	}
}

func TestADirectExcisionThatIsRecordedOnAnOlderEntityStalls(t *testing.T) {
	w := runShop(t, standIn, scenario.ShopConfig, `[{:db/ident :x/record}] [{:claim/id 1 :claim/text "Newer Text"}]`)
	id := w.directly(fmt.Sprintf("[{:db/id :x/record :db/excise %d}]", w.entityOf("Newer Text")))
	w.stalled(id, "still holds the data")
	if log := fmt.Sprint(w.Log(w.name)); !strings.Contains(log, "Newer Text") || strings.Count(log, gone.Values()[2]) != 1 {
		t.Errorf("the log is %s", log)
	}
}
