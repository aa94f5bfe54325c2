package access

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestExportFromTheCommandLine(t *testing.T) {
	t.Parallel()
	w, dir := scenario.RunShop(t, "policy: {review: manual, recovery_window: 7d, identity_check: {required: true}}", 2), t.TempDir()
	first, out := scenario.Customer(1), filepath.Join(dir, "out.zip")
	w.Load(scenario.Shop, `[{:customer/id 3 :customer/name "The twin" :customer/email "`+first.Email()+`"}]`)
	export := func(code int, args ...string) string {
		t.Helper()
		stdout, stderr := command(t, code, append([]string{"export", "--data", w.Dir, "--out", out}, args...)...)
		if files, _ := os.ReadDir(dir); len(files) > 1 || len(files) == 1 && code > 2 {
			t.Errorf("%q leaves %v", args, files)
		}
		return stdout + stderr
	}
	scenario.Contains(t, export(2), "either")
	scenario.Contains(t, export(2, "--id", "email=nonsense"), "email")
	scenario.Contains(t, export(3, "--id", "customer-id=404", "--identity-check", "document"), "nothing was found")

	scenario.Contains(t, export(4, "--id", first.ByEmail(), "--key", "t-1", "--regulation", "gdpr", "--asked", "2024-01-31"), "identity has been checked")
	command(t, 0, "identify", "t-1", "--data", w.Dir, "--method", "document", "--reason", "a passport")
	scenario.Contains(t, export(4, "--request", "t-1"), "unsure who is meant", "export --request")
	command(t, 0, "pick", "t-1", "--data", w.Dir, "--candidate", "1", "--reason", "she gave her number")
	scenario.Contains(t, export(0, "--request", "t-1"), "Saved 2 records")
	data, err := os.ReadFile(out)
	w.Must(err)
	text := w.Unzip(data).Text()
	scenario.Contains(t, text, first.Values()...)
	lacks(t, text, "The twin")
	if info, _ := os.Stat(out); info.Mode().Perm() != 0o600 || w.Status("t-1").Deadline.Format(time.DateOnly) != "2024-02-29" {
		t.Errorf("the file's mode is %v, and the deadline %v", info.Mode(), w.Status("t-1").Deadline)
	}
	scenario.Contains(t, export(2, "--request", "t-1"), "exists")
	report, _ := command(t, 0, "report", "--data", w.Dir, "--from", "2024-01-01", "--to", "2024-02-01", "--json")
	if rows := decode[api.Statistics](w, []byte(report)).Rows; len(rows) != 1 || rows[0].Right != "access" || rows[0].Outcomes["exported"] != 1 || rows[0].Late != 1 {
		t.Errorf("the report is %s", report)
	}
	lacks(t, w.Logs(), first.Values()...)
}

func TestOnlyLegalReadsWhatIsHeld(t *testing.T) {
	t.Parallel()
	w, held, leaving := scenario.RunShop(t, "policy: {recovery_window: 7d}", 2), scenario.Customer(1), scenario.Customer(2)
	legal, operator := newToken(w, "legal", true, "legal").Secret, newToken(w, "operator", true, "operator").Secret
	scan, deleted, others := w.Put("her-scan", held.ByID()), w.Put("her-deleted-scan", held.ByID()), w.Put("his-scan", leaving.ByID())
	hold := w.Hold(held.ByID())
	expect(w, http.StatusOK, operator, "DELETE /v1/documents/"+deleted, nil)
	erasure := w.Submit(held.ByID())
	w.Submit(leaving.ByID())
	w.Expect(erasure.ID, ledger.Held)

	for _, id := range []string{scan, deleted} {
		scenario.Contains(t, string(expect(w, http.StatusOK, legal, "GET /v1/documents/"+id, nil).Body), "her-")
		expect(w, http.StatusNotFound, operator, "GET /v1/documents/"+id, nil)
		w.Reads(id, "")
	}
	expect(w, http.StatusNotFound, legal, "GET /v1/documents/"+others, nil) // he is hidden, and not held
	listed := string(expect(w, http.StatusOK, legal, "POST /v1/documents/search", object{"deleted": true}).Body)
	if scenario.Contains(t, listed, scan, deleted); strings.Contains(listed, others) {
		t.Errorf("legal is shown %s", listed)
	}
	expect(w, http.StatusNotFound, operator, "POST /v1/documents/search", object{"identifiers": scenario.IDs(held.ByID())})
	if record := string(w.Call("GET /v1/audit", nil).Body); strings.Count(record, "held-document-read") != 2 {
		t.Errorf("the audit record is %s", record)
	}

	// Nor is an export a way round that.
	r, archive := w.Export(held.ByID())
	scenario.Contains(t, archive.Text(), "her-scan", "her-deleted-scan")
	expect(w, http.StatusForbidden, operator, "GET /v1/requests/"+r.ID+"/archive", nil)
	expect(w, http.StatusOK, legal, "GET /v1/requests/"+r.ID+"/archive", nil)
	expect(w, http.StatusNotFound, legal, "GET /v1/documents/"+r.Export.Archive, nil)
	signedIn(w, operator).expect(http.StatusForbidden, "GET /console/requests/"+r.ID+"/archive.zip")
	scenario.Contains(t, w.Unzip(signedIn(w, legal).expect(http.StatusOK, "GET /console/requests/"+r.ID+"/archive.zip").Body).Text(), "her-scan")

	expect(w, http.StatusOK, legal, "POST /v1/holds/"+hold.ID+"/release", object{"reason": "settled"})
	w.Sync()
	expect(w, http.StatusNotFound, legal, "GET /v1/documents/"+scan, nil)
}
