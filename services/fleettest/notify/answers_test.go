package notify

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func keyRemains(w *scenario.World, request string) bool {
	remains, err := w.Env.Keys.Remains(w.T.Context(), ledger.KeyName(w.Status(request).ID))
	w.Must(err)
	return remains
}

func TestEveryoneIsAnsweredOnceInTheirLanguage(t *testing.T) {
	t.Parallel()
	post, templates := startMail(t, &mailServer{}), t.TempDir()
	if err := os.WriteFile(filepath.Join(templates, "phrases.pt.txt"), []byte("name customer = cadastro\nname customer/id = número\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	w := scenario.RunShop(t, section(post.config(""))+"  templates: '"+templates+"'\npolicy: {review: manual}\n", 3)
	ask := func(key, who string, more ...string) {
		expunge(w, 0, append([]string{"erase", "--yes", "--key", key, "--id", who, "--regulation", "gdpr", "--confirm-to", key + "@mail.example"}, more...)...)
	}
	ask("slow", ana.ByID(), "--language", "pt-BR")
	ask("refused", bo.ByID(), "--language", "es")
	ask("withdrawn", cy.ByID())
	scenario.Get[api.Batched](w, "POST /v1/requests/batch", api.Batch{Requests: []api.Submission{{Key: "stranger", Identifiers: scenario.IDs("customer-id=99"), ConfirmTo: "stranger@mail.example"}}})
	expunge(w, 2, "erase", "--yes", "--id", ana.ByID(), "--language", "tlh")
	w.Sync()
	expunge(w, 0, "extend", "slow", "--reason", "INTERNAL", "--tell", "Temos {asked} sistemas.")
	expunge(w, 0, "reject", "refused", "--reason", "INTERNAL", "--tell", "Hay un litigio abierto.")
	expunge(w, 0, "cancel", "withdrawn", "--reason", "INTERNAL")
	w.Sync()
	scenario.Contains(t, only(t, "letter", post.to("slow@mail.example")).body, "responderemos até", "Temos {asked} sistemas.")
	expunge(w, 0, "approve", "slow", "--reason", "INTERNAL")
	w.Expect("slow", ledger.Completed)
	w.Restart()
	w.Sync()

	scenario.Contains(t, only(t, "letter", post.to("refused@mail.example")).body, "decidimos rechazar", "Hay un litigio abierto.")
	scenario.Contains(t, only(t, "letter", post.to("withdrawn@mail.example")).body, "was withdrawn", w.Status("withdrawn").ID)
	scenario.Contains(t, only(t, "letter", post.to("stranger@mail.example")).body, "found nothing to erase", "- shop")
	confirmation := only(t, "confirmation", post.to("slow@mail.example")[1:]).body
	scenario.Contains(t, confirmation, "cadastro: email, name", "cadastro: número")
	scenario.Contains(t, expunge(w, 0, "receipt", "slow", "--plain"), strings.ReplaceAll(confirmation, "\r", ""))
	scenario.Contains(t, expunge(w, 0, "receipt", "slow", "--plain", "--language", "en"), "does not cover it:\n- customer: id\n")
	if slices.ContainsFunc(post.letters.all(), func(l letter) bool { return strings.Contains(l.body, "INTERNAL") || strings.Contains(l.body, "@") }) {
		t.Errorf("a reason or an address was sent: %+v", post.letters.all())
	}
	for _, key := range []string{"slow", "refused", "withdrawn", "stranger"} {
		if w.Gone(key + "@mail.example"); keyRemains(w, key) {
			t.Errorf("the key of %s remains", key)
		}
	}
	w.Intact(bo, cy)

	// An answer outlasts a mail server that is down, but not for ever.
	post.refuse("late@mail.example", "452 4.2.2", forEver)
	post.refuse("never@mail.example", "452 4.2.2", forEver)
	ask("late", "customer-id=98")
	ask("never", "customer-id=97")
	w.Sync()
	if r := w.Status("late"); r.State != ledger.NotFound || !r.Stalled || !keyRemains(w, "late") {
		t.Errorf("with its answer pending, the request is %+v", r)
	}
	post.refuse("late@mail.example", "", 0)
	w.Advance(72 * time.Hour)
	w.Expect("late", ledger.NotFound)
	only(t, "letter", post.to("late@mail.example"))
	if delivery(w, w.Expect("never", ledger.NotFound).ID, "", journal.Abandoned); keyRemains(w, "late") || keyRemains(w, "never") {
		t.Error("a key outlasts its answer")
	}
}

func TestNothingIsHiddenErasedOrDeniedUntilTheIdentityIsChecked(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "policy: {identity_check: {required: true}}", 2)
	asked := w.Now().UTC().AddDate(0, 0, -10).Truncate(24 * time.Hour)
	expunge(w, 0, "doc", "put", "--id", ana.ByID(), file(t, "a contract"))
	for _, flags := range [][]string{{"--asked", asked.AddDate(0, 0, 12).Format(time.DateOnly)}, {"--asked", "1970-01-01"}, {"--identity-check", "passport 123"}} {
		expunge(w, 2, append([]string{"erase", "--yes", "--id", ana.ByID()}, flags...)...)
	}
	expunge(w, 4, "erase", "--yes", "--wait", "--key", "ana", "--id", ana.ByID(), "--regulation", "lgpd", "--asked", asked.Format("2 Jan 2006"))
	rows := scenario.Get[api.Batched](w, "POST /v1/requests/batch", api.Batch{Requests: []api.Submission{{Identifiers: scenario.IDs("customer-id=99")}}}).Rows
	expunge(w, 2, "approve", "ana", "--reason", "it looks fine")
	expunge(w, 2, "reject", "ana", "--reason", "no", "--tell", "there is no address for this")
	w.Restart()
	w.Expect(rows[0].Request.ID, ledger.Pending)
	if r := w.Expect("ana", ledger.Pending); r.Waits != ledger.IdentityCheck || !r.Asked.Equal(asked) || !r.Deadline.Equal(asked.AddDate(0, 0, 15)) {
		t.Errorf("the request is %+v", r)
	}
	w.Intact(ana, bo)
	expunge(w, 3, "deactivated", "--id", ana.ByID())
	expunge(w, 0, "doc", "list", "--id", ana.ByID())

	expunge(w, 0, "identify", "ana", "--method", "Call-Back", "--reason", "rang the number on file", "--wait")
	if r := w.Receipt("ana"); !r.Asked.Equal(asked) || r.IdentityCheck != "call-back" || !r.Received.After(asked.AddDate(0, 0, 9)) {
		t.Errorf("the receipt is %+v", r)
	}
	expunge(w, 3, "erase", "--yes", "--wait", "--id", "customer-id=98", "--identity-check", "signed-in")
	w.Sync()
	w.Gone(ana.Values()...)
	w.Intact(bo)
}

func TestReceiptsAndSearchesCheckAcrossRotations(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 2)
	first, nobody := w.Erase(ana.ByID()).ID, w.Expect(w.Submit("customer-id=99").ID, ledger.NotFound).ID
	expunge(w, 3, "receipt", nobody)
	expunge(w, 1, "receipt", first, "--searched")
	old, oldKey := expunge(w, 0, "receipt", first, "--json"), file(t, expunge(w, 0, "receipt", "key"))
	expunge(w, 0, "receipt", "key", "rotate")
	searched := expunge(w, 0, "receipt", nobody, "--searched", "--json")
	expunge(w, 0, "receipt", "key", "rotate")
	w.Restart()
	newest, keys := expunge(w, 0, "receipt", w.Erase(bo.ByID()).ID, "--json"), file(t, expunge(w, 0, "receipt", "key"))

	signers := map[string]bool{}
	for _, signed := range []string{old, searched, newest} {
		var r receipt.Receipt
		w.Must(json.Unmarshal([]byte(signed), &r))
		signers[r.KeyID] = true
		expunge(w, 0, "receipt", "verify", file(t, signed), "--public-key", keys)
		expunge(w, 0, "receipt", "verify", file(t, signed), "--public-key", file(t, expunge(w, 0, "receipt", "key", "--key-id", r.KeyID)))
	}
	if len(signers) != 3 || expunge(w, 0, "receipt", first, "--json") != old {
		t.Errorf("the signers are %v, or the first receipt has changed", signers)
	}
	expunge(w, 1, "receipt", "verify", file(t, newest), "--public-key", oldKey)
	expunge(w, 1, "receipt", "verify", file(t, strings.Replace(searched, `"search"`, `"erasure"`, 1)), "--public-key", keys)
	scenario.Contains(t, expunge(w, 0, "receipt", "verify", file(t, searched), "--public-key", keys), "found nothing")
	scenario.Contains(t, searched, `"database":"br/s0/shop"`, `"store":"documents","assurance":"verified"`)
	scenario.Contains(t, expunge(w, 0, "audit", "list"), "receipt-key-rotated")
}
