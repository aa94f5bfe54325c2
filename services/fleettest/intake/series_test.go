package intake

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	kept "github.com/expunge-fleet/expunge/services/internal/request/refused"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const (
	lastField = `{"name": "email", "type": "string"}`
	newField  = lastField + `, {"name": "page", "type": "string"}`
	visits    = `series: [{name: visits, identifiers: {email: email}, suppress_for: 1d, schema: '{"type": "record", "name": "visit", "fields": [` + lastField + `]}'}]`
)

func visit(c scenario.Customer, page string) string {
	return fmt.Sprintf(`{"email": %q, "page": %q}`, c.Email(), page)
}

func TestARetriedRowMeetsTheErasuresAsIfItHadBeenStoredAtOnce(t *testing.T) {
	t.Parallel()
	const stranger, listed = scenario.Customer(8), scenario.Customer(9) // only refused rows name them
	w := scenario.RunShop(t, visits, 3)
	w.Emit("visits", visit(ana, "before"), visit(bo, "stays"), visit(stranger, "before"), visit(listed, "before"), "zuleika")
	w.Sync()
	erased := w.Erase(ana.ByID())
	w.Expect(w.Submit(stranger.ByEmail()).ID, ledger.NotFound)
	scenario.Get[any](w, "POST /v1/requests/batch", `{"requests": [`+eraseAs("row", listed)+`]}`)
	w.Expect("row", ledger.NotFound)
	scenario.Contains(w.T, remainder(w, erased.ID, "refused").What, "series:visits refused (5)")
	w.Emit("visits", visit(ana, "suppressed"))
	w.Sync()
	w.Advance(2 * day)
	w.Emit("visits", visit(ana, "returned"), visit(stranger, "after"))
	w.Sync()
	w.Gone(ana.Email(), "zuleika")
	measures(w, `expunge_refused_messages{channel="series:visits"} 8`)
	run(w, 0, "doctor", "series:visits has refused messages (8)")

	reconfigure(w, lastField, newField)
	run(w, 1, "intake retry --all", "7 accepted, 0 filtered, 1 still refused")
	run(w, 1, "intake retry --all", "0 accepted")
	w.SeriesHas("visits", visit(bo, "stays"), visit(ana, "returned"), visit(stranger, "after"))
	run(w, 0, "verify --all --deep")
	w.Erase(bo.ByID())
	w.SeriesHas("visits", visit(ana, "returned"), visit(stranger, "after"))

	w.Advance(12*day + time.Hour)
	w.Sync()
	if left := append(keptFiles(w, "journal"), keptFiles(w, "keys/keys")...); len(left) > 0 || len(refused(w)) > 0 {
		t.Errorf("these are left: %q", left)
	}
}

func TestAFloodOfRefusedRowsIsKeptOnceAndRetriedWhole(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+strings.Replace(visits, lastField, newField, 1))
	var rows []string
	var messages []kept.Message
	for i := range 300 {
		rows = append(rows, visit(ana, fmt.Sprint(i)))
		messages = append(messages, kept.Message{
			Identity: fmt.Sprint(i), Sequence: uint64(i), Cause: "a new field", Number: 1, Arrived: w.Now(), Content: kept.Content{Body: []byte(rows[i])},
		})
	}
	for _, n := range []int{100, 300} { // as when a batch is read again after a crash, and has grown
		_, err := w.Env.Refused().Keep(t.Context(), "series:visits", messages[:n]...)
		w.Must(err)
	}
	if listed, keys := len(refused(w)), keptFiles(w, "keys/keys"); listed != 300 || len(keys) != 2 {
		t.Errorf("%d messages are listed, under the keys %q", listed, keys)
	}
	run(w, 0, "intake retry --channel series:visits", "300 accepted")
	w.SeriesHas("visits", rows...)
}

// unsettled is a journal in which the refused messages cannot be changed for a while.
type unsettled struct {
	blob.Store
	down *atomic.Bool
}

func (u unsettled) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	if u.down.Load() && strings.HasPrefix(key, "refused/") {
		return "", errors.New("the store is down")
	}
	return u.Store.Swap(ctx, key, data, revision)
}

func TestARetryThatIsCutShortStoresNoRowTwice(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig+visits)
	var down atomic.Bool
	w.Adapt = func(_ string, env *boot.Env) { env.Journal.Store = unsettled{env.Journal.Store, &down} }
	w.Start()
	w.Emit("visits", visit(ana, "first"), visit(bo, "junk"), visit(cy, "third"))
	w.Sync()
	all := refused(w)
	run(w, 0, "intake discard "+all[2].ID)

	reconfigure(w, lastField, newField)
	down.Store(true)
	run(w, 1, "intake retry "+all[1].ID, "the store is down")
	down.Store(false)
	run(w, 0, "intake retry --all", "2 accepted")
	w.SeriesHas("visits", visit(ana, "first"), visit(cy, "third"))
}
