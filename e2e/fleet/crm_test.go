//go:build fleet

package fleet

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/compose-spec/compose-go/v2/types"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

const (
	// crmAddress is only written in the configuration. Each process finds its own link in its place.
	crmAddress = "localhost:8080"
	crmSecret  = "a secret of the crm's"
)

// The ways in which the CRM fails.
const (
	crmFailed     = "crm: calls answered with 500"
	crmPostponed  = "crm: calls answered with 202"
	crmUnanswered = "crm: erasures made but answered with 500"
)

// addWebhookStore gives the compose project the store's two services, as whoever configures one
// must. They are like the notifier, but for their command and their secrets.
func (s *stack) addWebhookStore() {
	for _, name := range storeServices[:2] {
		variable, password := passwordOf(name), "x"+name+s.secret("S3_SECRET_KEY")
		s.project.Environment[variable] = password
		for _, node := range nodes {
			s.project.Services[node].Environment[variable] = &password
		}
		c := s.project.Services["notifier"]
		c.Build, c.Command = &types.BuildConfig{Args: types.MappingWithEquals{"COMMAND": new("expunge-webhook")}}, nil
		if strings.HasPrefix(name, "verify-") {
			c.Command = []string{"--verify"}
		}
		c.Environment = maps.Clone(c.Environment)
		maps.Copy(c.Environment, types.MappingWithEquals{"EXPUNGE_NATS_USER": &name, "EXPUNGE_NATS_PASSWORD": &password, "CRM_SECRET": new(crmSecret)})
		s.project.Services[name] = c
	}
}

// crm is another team's system, behind the webhook store. A record is just the identifier that finds it.
type crm struct {
	stack     *stack
	disturbed atomic.Bool

	mu      sync.Mutex
	random  *rand.Rand
	records map[string]bool
}

func newCRM(s *stack) *crm {
	return &crm{stack: s, random: rand.New(rand.NewPCG(s.seed, 5)), records: map[string]bool{}}
}

// crmRecords returns what the CRM is given of a person. Requests name only an address, so an id must be learned.
func (p *person) crmRecords() []string {
	switch {
	case p.prospect:
		return []string{"email=" + p.firstEmail()}
	case p.n%3 == 0: // they move before they ask
		return []string{"customer-id=" + p.id()}
	}
	return []string{"customer-id=" + p.id(), "email=" + p.firstEmail()}
}

func (c *crm) put(p *person) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, record := range p.crmRecords() {
		c.records[record] = true
	}
}

// link returns an address at which one process reaches the CRM.
func (c *crm) link(p *process) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return // the caller was killed
		}
		var call struct {
			Type        string
			Identifiers map[string][]string
		}
		mac := hmac.New(sha256.New, []byte(crmSecret))
		fmt.Fprintf(mac, "%s.%s.%s", r.Header.Get("Expunge-Id"), r.Header.Get("Expunge-Timestamp"), body)
		if r.Header.Get("Expunge-Signature") != fmt.Sprintf("v1=%x", mac.Sum(nil)) || json.Unmarshal(body, &call) != nil {
			c.stack.t.Errorf("a call of %s to the CRM is not signed, or not JSON", p.name)
		}
		step := strings.TrimSuffix(strings.TrimPrefix(call.Type, "expunge.store."), ".v1")
		if caller := map[string]string{"plan": "store-crm", "erase": "store-crm", "verify": "verify-crm"}[step]; caller != p.service {
			c.stack.t.Errorf("%s sends the CRM %s", p.name, call.Type)
		}
		if step == "erase" {
			c.stack.traps.pass(p, storing)
		}
		for p.frozen.Load() {
			time.Sleep(50 * time.Millisecond)
		}
		status, records := c.serve(step, call.Identifiers)
		w.WriteHeader(status)
		fmt.Fprintf(w, `{"records": %d}`, records) // a failure says 0, which must not be believed
	}))
	c.stack.t.Cleanup(server.Close)
	return server.Listener.Addr().String()
}

func (c *crm) serve(step string, identifiers map[string][]string) (status, records int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	fault := c.draw(step)
	for kind, values := range identifiers {
		for _, value := range values {
			if record := kind + "=" + value; c.records[record] {
				if records++; step == "erase" && (fault == "" || fault == crmUnanswered) {
					delete(c.records, record)
				}
			}
		}
	}
	if fault == "" {
		return http.StatusOK, records
	}
	if c.stack.faults.add(fault); fault == crmPostponed {
		return http.StatusAccepted, 0
	}
	return http.StatusInternalServerError, 0
}

// draw picks how a call fails, if it does.
func (c *crm) draw(step string) string {
	switch n := c.random.IntN(16); {
	case !c.disturbed.Load():
		return ""
	case n == 0:
		return crmFailed
	case n == 1:
		return crmPostponed
	case step == "erase" && (n == 2 || c.stack.faults.of(crmUnanswered) == 0):
		return crmUnanswered
	}
	return ""
}

// checkCRM finds each survivor's records, and no other.
func (b *bank) checkCRM() {
	b.t.Helper()
	var want []string
	for _, p := range b.people {
		if !p.erased {
			want = append(want, p.crmRecords()...)
		}
	}
	b.crm.mu.Lock()
	defer b.crm.mu.Unlock()
	stores.Same(b.t, "records in the CRM", slices.Collect(maps.Keys(b.crm.records)), want)
}

// checkReceipts fails unless each has the CRM as attested, and every other store as verified.
func (b *bank) checkReceipts(requests []request) {
	b.t.Helper()
	type line struct{ Store, Assurance string }
	for _, r := range requests {
		receipt := decode[struct{ Stores []line }](b.t, b.call(http.MethodGet, "/v1/requests/"+r.ID+"/receipt", "", nil))
		stores.Same(b.t, "stores in the receipt of "+r.ID, receipt.Stores, []line{{"clicks", "verified"}, {"crm", "attested"}, {"documents", "verified"}, {"series/sign-ins", "verified"}, {"shop", "verified"}})
	}
}

// preview runs `expunge plan`, which must count each person's records in the CRM and remove none.
func (b *bank) preview(people ...*person) {
	b.t.Helper()
	for _, p := range people {
		plan := decode[struct {
			Stores map[string]struct{ Records int }
		}](b.t, b.expunge(0, "plan", "--id", "email="+p.email(), "--json"))
		if got, want := plan.Stores["crm"].Records, len(p.crmRecords()); got != want {
			b.t.Errorf("the plan for person %d has %d records in the CRM, want %d", p.n, got, want)
		}
	}
	b.checkCRM()
}

// verifyAgain runs `expunge verify` on an erased person. The CRM can be asked only with their
// identifiers, which have gone, so the report must say that it is not covered.
func (b *bank) verifyAgain(p *person) {
	b.t.Helper()
	report := decode[struct {
		Clean      bool
		Attested   []string
		NotCovered map[string]string `json:"not_covered"`
	}](b.t, b.expunge(4, "verify", p.key(), "--deep", "--json"))
	if !report.Clean || len(report.Attested) > 0 || report.NotCovered["crm"] == "" {
		b.t.Errorf("the verification of person %d is %+v", p.n, report)
	}
}
