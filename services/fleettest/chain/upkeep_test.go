package chain

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/start/recovery"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

var because = map[string]string{"reason": "the law asks for it"}

func TestTheScheduledAuditRepairsWhatCameBack(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "audit: {interval: 7d}", 3)
	segment, part := holding(w, logs, bo.Email())[0], holding(w, caches, bo.Email())[0]
	old := map[string][]byte{}
	for _, file := range []string{segment, part} {
		data := fileBytes(w, file)
		old[file] = data
	}
	rows := stored(t, w, "profiles")
	first, second := w.Erase(bo.ByID()), w.Erase(cy.ByID())
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean || audit.Erasures != 2 || audit.Checked[1].Decoded != len(w.Files(logs)) {
		t.Fatalf("the first audit gives %+v", audit)
	}

	// An old segment comes back beside the others, an old part over a listed one, and the table is recovered.
	w.Must(os.WriteFile(segment, old[segment], 0o600))
	w.Must(os.WriteFile(w.Files(caches)[0], old[part], 0o600))
	w.Must(w.Env.Table.Drop(t.Context(), "profiles"))
	_, err := w.Env.Table.Put(t.Context(), "profiles", rows)
	w.Must(err)
	// No repair may begin until every part has seen what there is.
	scenario.Get[any](w, "POST /v1/consumers/requests-progress/pause", nil)
	audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil)
	scenario.Get[any](w, "POST /v1/consumers/requests-progress/resume", nil)
	if audit.Clean || len(audit.Findings[first.ID]) != 3 || len(audit.Findings[second.ID]) != 3 {
		t.Fatalf("the second audit gives %+v", audit)
	}
	w.Expect(first.ID, ledger.Completed)
	w.Gone(append(bo.Values(), cy.Values()...)...)
	w.Intact(ana)

	// This time an old segment replaces a listed one, and nobody asks.
	w.Must(os.WriteFile(holding(w, logs, ana.Email())[0], old[segment], 0o600))
	w.Advance(7 * 24 * time.Hour)
	if r := w.Expect(second.ID, ledger.Completed); r.Rechecking {
		t.Error("the repair has not ended")
	}
	if audit := scenario.Get[api.Audit](w, "GET /v1/verifications/latest", nil); audit.N != 3 || len(audit.Findings) != 2 {
		t.Errorf("the scheduled audit gives %+v", audit)
	}
	w.Gone(append(bo.Values(), cy.Values()...)...)
	w.Intact(ana)
	inStep(t, w)
}

func TestWhatNoRepairReachesKeepsAnErasedRequestStalled(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	data := fileBytes(w, holding(w, logs, bo.Email())[0])
	id, stray := w.Erase(bo.ByID()).ID, filepath.Join(w.Dir, "lake", "export.avro")
	w.Must(os.WriteFile(stray, data, 0o600))
	scenario.Get[api.Audit](w, "POST /v1/verifications", nil)
	if w.Sync(); !strings.Contains(fmt.Sprint(w.Status(id).Stalls), "export.avro") {
		t.Fatalf("the request has stalls %v", w.Status(id).Stalls)
	}
	if status := w.Call("POST /v1/requests/"+id+"/accept", because).Status; status != http.StatusConflict {
		t.Errorf("accepting a file that can be removed answers %d", status)
	}
	w.Must(os.Remove(stray))
	w.Expect(id, ledger.Completed)
}

func TestARebuildAfterNATSIsLostForgetsNothing(t *testing.T) {
	t.Parallel()
	const dee = scenario.Customer(4)
	w := scenario.RunShop(t, "cache: {batch_window: 1h}", 5)
	erased := scenario.Get[api.Request](w, "POST /v1/requests", api.Submission{Key: "first", Identifiers: scenario.IDs(ana.ByID())})
	w.Sync()
	w.Advance(time.Hour)
	w.Expect(erased.ID, ledger.Completed)
	hold := w.Hold(bo.ByEmail())
	scenario.Get[api.Restriction](w, "POST /v1/deactivations", api.Restricting{Identifiers: scenario.IDs(dee.ByID())})
	held, halfway := w.Submit(bo.ByID()), w.Submit(cy.ByID())
	w.Expect(halfway.ID, ledger.Erasing)
	grant := map[string]any{"name": "auditor", "roles": []string{"auditor"}}
	kept, revoked := scenario.Get[api.NewToken](w, "POST /v1/tokens", grant), scenario.Get[api.NewToken](w, "POST /v1/tokens", grant)
	w.Call("POST /v1/tokens/"+revoked.ID+"/revoke", nil)
	entries := scenario.Get[audit.Verdict](w, "POST /v1/audit/verify", nil).Entries

	w.Stop()
	w.Must(os.RemoveAll(filepath.Join(w.Dir, "nats")))
	cfg, err := config.Parse("expunge.yaml", []byte(w.Config))
	w.Must(err)
	if _, err := fleet.Start(t.Context(), fleet.Options{Config: cfg, Dir: w.Dir, Listen: "127.0.0.1:0", NATSListen: "127.0.0.1:0"}); !errors.Is(err, recovery.ErrLost) {
		t.Fatalf("starting with no ledger gives %v", err)
	}
	for _, want := range []recovery.Rebuilt{{Requests: 3, Restrictions: 2, Tokens: 2}, {}} {
		h, err := host.Lock(w.Dir)
		w.Must(err)
		w.Must(h.Open(t.Context(), host.Options{Config: cfg}, fleet.Parts("127.0.0.1:0")...))
		done, err := h.Rebuild(t.Context())
		if w.Must(errors.Join(err, h.Close())); !reflect.DeepEqual(done, want) {
			t.Errorf("put back %+v, want %+v", done, want)
		}
	}

	w.Start()
	w.Expect(held.ID, ledger.Held)
	if w.Row("profiles", dee.Key()) != "" || w.Row("profiles", bo.Key()) != "" || w.Row("profiles", "5") == "" || len(messages(t, w, "claims")) == 0 {
		t.Error("the datasets do not show exactly who is not hidden")
	}
	if r := w.Status("first"); r.ID != erased.ID || r.State != ledger.Completed || w.Receipt(r.ID).Request != r.ID {
		t.Errorf("the first request is %+v", r)
	}
	if w.CallAs(kept.Secret, "GET /v1/holds", nil).Status != http.StatusOK || w.CallAs(revoked.Secret, "GET /v1/holds", nil).Status != http.StatusUnauthorized {
		t.Error("the tokens are not as they were")
	}
	if verdict := scenario.Get[audit.Verdict](w, "POST /v1/audit/verify", nil); !verdict.Intact || verdict.Entries > entries+1 {
		t.Errorf("the audit record had %d entries, and is now %+v", entries, verdict)
	}
	w.Advance(time.Hour)
	w.Expect(halfway.ID, ledger.Completed)
	w.Intact(bo, dee)
	w.Call("POST /v1/holds/"+hold.ID+"/release", because)
	w.Sync()
	w.Advance(time.Hour)
	w.Expect(held.ID, ledger.Completed)
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); !audit.Clean || audit.Erasures != 3 {
		t.Errorf("the audit gives %+v", audit)
	}
	w.Gone(slices.Concat(ana.Values(), bo.Values(), cy.Values())...)
}

// locking is a lake that refuses to remove one file until a time.
type locking struct {
	blob.Store
	w     *scenario.World
	key   string
	until time.Time
}

func (l locking) Remove(ctx context.Context, keys ...string) error {
	if !slices.Contains(keys, l.key) || l.w.Now().After(l.until) {
		return l.Store.Remove(ctx, keys...)
	}
	if err := l.Store.Remove(ctx, slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return key == l.key })...); err != nil {
		return err
	}
	return &blob.Locked{Until: map[string]time.Time{l.key: l.until}}
}

func TestALockedSegmentIsNeverReportedAsErased(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 3)
	file, until := holding(w, logs, bo.Email())[0], w.Now().Add(30*24*time.Hour).Truncate(time.Second).UTC()
	w.Adapt = func(_ string, env *boot.Env) {
		env.Lake.Store = locking{env.Lake.Store, w, logs + "/" + filepath.Base(file), until}
	}
	w.Restart()
	waits, accepted := w.Submit(bo.ByID()).ID, w.Submit(cy.ByID()).ID
	if r := w.StalledBy(waits, ledger.Erasing, "locked until "+until.Format(time.RFC3339)); !r.Stalls[0].Until.Equal(until) {
		t.Errorf("the stall ends %s, want %s", r.Stalls[0].Until, until)
	}
	if places := w.Traces(bo.Email()); slices.ContainsFunc(places, func(place string) bool { return !strings.Contains(place, filepath.Base(file)) }) {
		t.Errorf("the lock held up other stores: %v", places)
	}

	w.Decide(accepted, "accept")
	w.Expect(accepted, ledger.Completed)
	if !slices.ContainsFunc(w.Receipt(accepted).Remains, func(left receipt.Remainder) bool {
		return left.Exception && strings.Contains(left.What, filepath.Base(file)) && left.Until == receipt.By(until)
	}) {
		t.Errorf("the receipt names no exception: %+v", w.Receipt(accepted).Remains)
	}
	w.StalledBy(waits, ledger.Erasing, "locked")

	w.Advance(31 * 24 * time.Hour)
	w.Await(waits, func(r api.Request) bool { return r.State == ledger.Completed })
	w.Sync()
	w.Gone(append(bo.Values(), cy.Values()...)...)
	w.Intact(ana)
}

func TestARequestCompletesOnTheDateInItsReceipt(t *testing.T) {
	t.Parallel()
	const day = 24 * time.Hour
	w := scenario.RunShop(t, "backups: {elsewhere: [{name: nightly, databases: [shop], retention: 35d}]}", 2)
	r := w.Expect(w.Submit(bo.ByID()).ID, ledger.Erased)
	remains := w.Receipt(r.ID).Remains
	date, dated := remains[len(remains)-1].Until.Time()
	if !dated || !date.Equal(r.Until) || date.Sub(w.Now()).Round(day) != 35*day {
		t.Fatalf("the request waits until %s, and its receipt says %+v", r.Until, remains)
	}
	if _, err := w.Env.Keys.Seal(t.Context(), ledger.KeyName(r.ID), nil); !errors.Is(err, keyring.ErrNoKey) {
		t.Errorf("the request's key outlives its notices: %v", err)
	}
	w.Advance(35*day - time.Hour)
	scenario.Get[api.Request](w, "POST /v1/requests/"+r.ID+"/replay", nil)
	w.Expect(r.ID, ledger.Erased)
	w.Advance(2 * time.Hour)
	w.Expect(r.ID, ledger.Completed)
}

func TestARetentionRuleExcisesOldValuesAndSparesTheHeld(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, scenario.ShopConfig+"retention: [{database: shop, attribute: claim/text, after: 400d}]\npolicy: {review: manual, recovery_window: 1h}")
	then := fmt.Sprintf(`[{:db/id "datomic.tx" :db/txInstant #inst %q}`, w.Now().Add(-399*24*time.Hour).Format(time.RFC3339))
	w.Sync()
	w.Load(scenario.Shop, then+scenario.ShopSchema[1:]+then+ana.EDN()[1:]+then+bo.EDN()[1:]+`[{:claim/id 9 :claim/text "a young claim"}]`)
	hold := w.Hold(bo.ByEmail())
	w.Sync()
	w.Intact(ana, bo)
	for range 2 {
		w.Advance(2 * 24 * time.Hour)
		w.Sync()
		w.Gone(ana.Values()[2])
		w.Intact(bo)
	}
	w.Call("POST /v1/holds/"+hold.ID+"/release", because)
	w.Advance(24 * time.Hour)
	w.Sync()
	w.Gone(bo.Values()[2])
	if open := scenario.Get[api.RequestPage](w, "GET /v1/requests?state=held", nil); len(open.Requests) > 0 || w.Row("claims", "9") == "" || w.Row("profiles", bo.Key()) == "" {
		t.Errorf("more than the old claims went, or a run is held: %+v", open)
	}
}

func TestAnAuditFindsARowThatStillRefersToAnErasedEntity(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	claims := stored(t, w, "claims")
	erasure := w.Erase(bo.ByID())
	left := stored(t, w, "claims")
	gone := slices.IndexFunc(left, func(row table.Row) bool { return row.Digest == "" })
	stale := claims[1-gone]
	stale.Generation, stale.Values = left[gone].Generation+1, fmt.Appendf(nil, `{"claim/customer": %d}`, left[gone].Entity)
	_, err := w.Env.Table.Put(t.Context(), "claims", []table.Row{stale})
	w.Must(err)
	scenario.Get[any](w, "POST /v1/consumers/requests-progress/pause", nil)
	if audit := scenario.Get[api.Audit](w, "POST /v1/verifications", nil); len(audit.Findings[erasure.ID]) != 1 {
		t.Errorf("the audit gives %+v", audit)
	}
}
