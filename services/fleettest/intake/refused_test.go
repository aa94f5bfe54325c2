package intake

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

const day = 24 * time.Hour

// run runs a command, and fails unless it has an exit code and says some things.
func run(w *scenario.World, exit int, command string, says ...string) {
	w.T.Helper()
	args := append(strings.Fields(command), "--data", w.Dir)
	if command == "doctor" {
		args = append(args, "--config", filepath.Join(w.T.TempDir(), "expunge.yaml"))
		w.Must(os.WriteFile(args[len(args)-1], []byte(w.Config), 0o600))
	}
	var out bytes.Buffer
	if code := cli.Run(w.T.Context(), args, nil, &out, &out); code != exit {
		w.T.Fatalf("%s exits %d, want %d: %s", command, code, exit, &out)
	}
	scenario.Contains(w.T, out.String(), says...)
}

func measures(w *scenario.World, lines ...string) {
	w.T.Helper()
	page := httptest.NewRecorder()
	w.Env.Telemetry.Handler().ServeHTTP(page, httptest.NewRequestWithContext(w.T.Context(), http.MethodGet, "/metrics", nil))
	own := slices.DeleteFunc(strings.Split(page.Body.String(), "\n"), func(line string) bool {
		return !strings.HasPrefix(line, "expunge_trigger") && !strings.HasPrefix(line, "expunge_refused")
	})
	scenario.Contains(w.T, strings.Join(own, "\n"), lines...)
}

// keptFiles returns the records of refused messages, or their keys.
func keptFiles(w *scenario.World, store string) (files []string) {
	_ = filepath.WalkDir(filepath.Join(w.Dir, store, "refused"), func(path string, entry os.DirEntry, err error) error {
		if err == nil && slices.Contains([]string{".json", ".key"}, filepath.Ext(entry.Name())) {
			files = append(files, path)
		}
		return nil
	})
	return files
}

func remainder(w *scenario.World, request, store string) receipt.Remainder {
	remains := w.Receipt(request).Remains
	if i := slices.IndexFunc(remains, func(left receipt.Remainder) bool { return left.Store == store }); i >= 0 {
		return remains[i]
	}
	return receipt.Remainder{}
}

func reconfigure(w *scenario.World, before, after string) {
	w.Config = strings.ReplaceAll(w.Config, before, after)
	w.Restart()
}

func TestAnEventThatHasChangedIsKeptUntilTheTriggerIsCorrected(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "triggers: [{name: closed, subject: closed, identifiers: {email: email}, key: id, when: {reason: by-customer}, regulation: lgpd}]", 3)
	event := func(id, field, reason string, c scenario.Customer) string {
		return fmt.Sprintf(`{"id": %q, %q: %q, "email": %q}`, id, field, reason, c.Email())
	}
	p := connect(w)
	renamed := p.send("closed", event("zuleika", "why", "by-customer", ana))
	usurper := p.send("closed", event("zuleika", "why", "by-customer", cy))
	p.send("closed", event("e3", "why", "fraud", cy))
	p.send("closed", event("e4", "reason", "fraud", cy))
	junk := p.send("closed", "\x00\x00\x00\x00\x07\x0ezuleika")
	p.send("closed", "\x00\x00\x00\x00\x07"+event("e6", "reason", "by-customer", bo))

	erased := expectRequests(t, w, 1, ledger.Completed)[0]
	all := refused(w)
	scenario.Contains(w.T, fmt.Sprint(len(all), all[renamed].Key, " ", all[renamed].Cause), "4closed:zuleika the event has nothing at reason")
	scenario.Contains(w.T, all[junk].Cause, "schema registry's framing")
	measures(w, `expunge_refused_messages{channel="trigger:closed"} 4`, `expunge_refused_messages{channel="intake"} 0`, `stream_missing{trigger="closed"} 0`,
		`{outcome="accepted",trigger="closed"} 1`, `{outcome="filtered",trigger="closed"} 1`, `{outcome="refused",trigger="closed"} 4`)
	if left := remainder(w, erased.ID, "refused"); !strings.Contains(left.What, "(4)") || left.Until < receipt.By(w.Now().Add(13*day)) {
		t.Errorf("the receipt says %+v", left)
	}
	auditor := scenario.Get[api.NewToken](w, "POST /v1/tokens", access.Grant{Name: "audit", Roles: []access.Role{access.Auditor}})
	if list := w.CallAs(auditor.Secret, "GET /v1/intake/refused", nil); list.Status != http.StatusOK || bytes.Contains(list.Body, []byte("zuleika")) {
		t.Errorf("without clearance the list is %s", list.Body)
	}
	w.Gone("zuleika")
	run(w, 1, "doctor", "trigger:closed has refused messages (4)", "expunge intake retry --all")
	run(w, 1, "intake retry "+all[renamed].ID, "stays refused")
	run(w, 2, "intake retry")
	run(w, 3, "intake discard "+all[junk].ID+" unknown")

	w.Advance(5 * day)
	reconfigure(w, "{reason:", "{why:")
	run(w, 1, "intake retry --all", "1 accepted, 1 filtered, 2 still refused")
	if r := w.Expect("closed:zuleika", ledger.Completed); !r.Deadline.Before(r.Received.Add(12 * day)) {
		t.Errorf("the deadline must run from the event, and is %v", r.Deadline)
	}
	scenario.Contains(w.T, refused(w)[usurper].Cause, "this key already names")
	run(w, 0, "intake discard "+all[junk].ID+" "+all[usurper].ID, "Discarded 2")
	run(w, 0, "doctor")
	if left := append(keptFiles(w, "journal"), keptFiles(w, "keys/keys")...); len(left) > 0 {
		t.Errorf("these are left: %q", left)
	}
	scenario.Contains(w.T, fmt.Sprint(scenario.Get[api.AuditPage](w, "GET /v1/audit?limit=1000", nil)), "refused-retried", "refused-discarded")
	w.Gone(append(ana.Values(), bo.Values()...)...)
	w.Intact(cy)
}

func TestADeletionThatExpiresOrIsDamagedStaysOwed(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "intake: {keep_refused: 2d}", 0)
	p := connect(w)
	for range 3 {
		p.send(intake, `{"key": "zuleika", "new": 1}`)
	}
	w.Sync()
	if m := refused(w)[1]; m.Key != "zuleika" || len(keptFiles(w, "keys/keys")) != 3 {
		t.Fatalf("got %+v", m)
	}
	records := keptFiles(w, "journal")
	w.Must(os.WriteFile(records[0], []byte("{"), 0o600))
	w.Must(os.Remove(records[1]))
	run(w, 1, "doctor", "intake has refused messages (2)", "the journal has lost a message", "discard "+strings.TrimSuffix(filepath.Base(records[1]), ".json"))

	w.Advance(2*day + time.Hour)
	w.Sync()
	if keys := keptFiles(w, "keys/keys"); len(keys) != 1 {
		t.Errorf("want only the key of the lost record, got %q", keys)
	}
	measures(w, `expunge_refused_messages{channel="intake"} 0`)
	run(w, 1, "intake retry --channel intake", "no longer kept", "3 still refused")
	run(w, 1, "doctor", "no longer kept (2)")
	run(w, 0, "intake discard --all", "Discarded 3")
	run(w, 0, "doctor")
	if left := append(keptFiles(w, "journal"), keptFiles(w, "keys/keys")...); len(left) > 0 {
		t.Errorf("these are left: %q", left)
	}
}
