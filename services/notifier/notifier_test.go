package notifier

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/chaintest"
)

var must = chaintest.Must

// party is a webhook that keeps the identifiers of each notice that it accepts.
type party struct {
	mu    sync.Mutex
	down  bool
	heard []api.Identifiers
}

func (p *party) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	defer p.mu.Unlock()
	var n notice
	if p.down || json.NewDecoder(r.Body).Decode(&n) != nil {
		w.WriteHeader(http.StatusServiceUnavailable)
		return
	}
	p.heard = append(p.heard, n.Identifiers)
}

func (p *party) setDown(down bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.down = down
}

func (p *party) wantHeard(t *testing.T, want ...api.Identifiers) {
	t.Helper()
	p.mu.Lock()
	defer p.mu.Unlock()
	if !reflect.DeepEqual(p.heard, want) {
		t.Errorf("the party heard %v, want %v", p.heard, want)
	}
}

// listen adds a party that is given one kind of identifier.
func listen(t *testing.T, c *courier, kind string) *party {
	p := &party{}
	server := httptest.NewServer(p)
	t.Cleanup(server.Close)
	c.settings.Parties = append(c.settings.Parties, config.Party{
		Name: kind, Identifiers: []string{kind}, Webhook: config.Webhook{URL: server.URL, Secret: "sixteen-bytes-long", Timeout: time.Minute},
	})
	return p
}

var byID, byEmail = api.Identifiers{"customer-id": {"1"}}, api.Identifiers{"email": {"ana@example.com"}}

// start records a request that gave a household's phone. Its plan found that to be
// someone else's too, and learned an id and an address.
func start(t *testing.T, state ledger.State) (*courier, event.NotificationRequested) {
	f, id := chaintest.Start(t), uuid.NewString()
	must(t, f.Keys.Create(t.Context(), ledger.KeyName(id)))
	seal := func(ids api.Identifiers) []byte {
		data, err := sealed.Close(t.Context(), f.Keys, id, sealed.Person{Identifiers: ids})
		must(t, err)
		return data
	}
	f.Record(ledger.Request{ID: id, State: state, Planned: 1, Sealed: seal(api.Identifiers{"phone": {"+12025550100"}})})
	_, err := f.Journal.RecordPlan(t.Context(), id, 1, journal.Plan{Sealed: seal(api.Identifiers{"customer-id": {"1"}, "email": {"ana@example.com"}})})
	must(t, err)
	return &courier{Env: boot.Env{Runtime: f.Runtime, Keys: f.Keys, Journal: f.Journal, Ledger: f.Ledger}}, event.NotificationRequested{Scope: event.Scope{Request: id}}
}

func notify(t *testing.T, c *courier, e event.NotificationRequested) (r worker.Result) {
	r.Events, r.Err = c.notify(t.Context(), e)
	return r
}

func TestAPartyHearsOnceOfItsOwnKindAndNeverOfASharedIdentifier(t *testing.T) {
	c, e := start(t, ledger.Erased)
	crm, mailer, dialler := listen(t, c, "customer-id"), listen(t, c, "email"), listen(t, c, "phone")
	chaintest.Publishes(t, notify(t, c, e), event.Notified{Scope: e.Scope, Notices: 2})

	must(t, c.Keys.Destroy(t.Context(), ledger.KeyName(e.Request)))
	chaintest.Publishes(t, notify(t, c, e), event.Notified{Scope: e.Scope, Notices: 2})
	crm.wantHeard(t, byID)
	mailer.wantHeard(t, byEmail)
	dialler.wantHeard(t)
}

func TestOnlyAPartyThatWasDownIsTriedAgain(t *testing.T) {
	c, e := start(t, ledger.Erased)
	crm, mailer := listen(t, c, "customer-id"), listen(t, c, "email")
	crm.setDown(true)
	if got := notify(t, c, e); got.Err == nil || len(got.Events) > 0 {
		t.Errorf("with a notice owed, got %+v", got)
	}
	mailer.wantHeard(t, byEmail)

	crm.setDown(false)
	chaintest.Publishes(t, notify(t, c, e), event.Notified{Scope: e.Scope, Notices: 2})
	crm.wantHeard(t, byID)
	mailer.wantHeard(t, byEmail)
}

func TestNobodyHearsOfAPersonWhoIsNotErased(t *testing.T) {
	for _, state := range []ledger.State{ledger.Held, ledger.Erasing} {
		c, e := start(t, state)
		crm := listen(t, c, "customer-id")
		if got := notify(t, c, e); got.Err != nil || len(got.Events) > 0 {
			t.Errorf("%s: got %+v", state, got)
		}
		crm.wantHeard(t)
	}
}
