//go:build fleet

package lakes

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/start/fleet"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/parquet"
)

const day = 24 * time.Hour

func TestTaggedRowsLeaveAFolderThatIsNamedForThePerson(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}, erase: tagged, tags: {email: email, name: name}")
	l.put("email="+ana+"/0.parquet", "name,page", "Ana,/a1", "Ana,/a2")
	l.put("email="+bo+"/0.parquet", "name,page", "Bo,/b")
	l.put("flat.parquet", "email,name,page", ana+",Ana,/a3", bo+",Bo,/b2")
	l.Start()
	l.Erase("email=" + ana)
	const null = "email=__HIVE_DEFAULT_PARTITION__"
	l.has(null+": ,/a1", null+": ,/a2", "email="+bo+": Bo,/b", ",,/a3", bo+",Bo,/b2")
	if stat, err := os.Stat(filepath.Join(l.dir, null)); err != nil || stat.Mode().Perm() != 0o755 {
		t.Errorf("the new folder is %v, %v", stat, err)
	}
}

func TestLateFilesLoseThePersonUntilSuppressionEndsAndOldCopiesForGood(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}, time: at")
	l.put("old.parquet", "email,page,at", ana+",/old,", bo+",/b,")
	old := l.read("old.parquet")
	l.Start()
	r := l.Erase("email=" + ana)
	l.put("late.parquet", "email,page,at", ana+",/late,", bo+",/b2,")
	l.Sync()
	l.has(bo+",/b,", bo+",/b2,")

	l.Advance(31 * day)
	today := l.Now().UTC().Format(time.RFC3339)
	l.put("merged.parquet", "email,page,at", ana+",/returned,"+today, ana+",/dated,2020-01-01", ana+",/undated,")
	l.write("restored.parquet", old)
	l.write("day=2/same.parquet", old)
	if report := l.Verify(r.ID, false); len(report.Findings) != 2 {
		t.Errorf("the verifier finds %+v", report.Findings)
	}
	l.Expect(r.ID, ledger.Completed)
	l.has(bo+",/b,", bo+",/b,", bo+",/b2,", ana+",/returned,"+today, ana+",/undated,", "day=2: "+ana+",/old,", "day=2: "+bo+",/b,")
}

func TestALiftLetsAReturningCustomersFilesIn(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.put("0.parquet", "email", ana, bo)
	l.Start()
	l.Erase("email=" + ana)
	l.put("1.parquet", "email,page", ana+",/before")
	scenario.Get[any](l.World, "POST /v1/series/lifts", map[string]any{"identifiers": scenario.IDs("email=" + ana), "series": "clicks"})
	l.put("2.parquet", "email,page", ana+",/after")
	l.Sync()
	l.has(bo, ana+",/after")
}

func TestASharedRowWaitsForAHoldAndThenStaysForItsOtherParty(t *testing.T) {
	l := newLake(t, `identifiers: {email: "payer_email | payee_email"}, shared: unlink`)
	l.put("0.parquet", "payer_email,payee_email,sum", ana+",cy@example.com,1", ana+",,3")
	l.Start()
	l.Erase("email=" + ana)
	l.has(",cy@example.com,1")

	hold := scenario.Get[api.Restriction](l.World, "POST /v1/holds", api.Restricting{Identifiers: scenario.IDs("email=" + bo), Reason: "a case"})
	l.put("1.parquet", "payer_email,payee_email,sum", ana+","+bo+",2", ana+",,4")
	l.Sync()
	l.has(",cy@example.com,1", ana+","+bo+",2")
	scenario.Get[any](l.World, "POST /v1/holds/"+hold.ID+"/release", map[string]string{"reason": "it is over"})
	l.Sync()
	l.has(",cy@example.com,1", ","+bo+",2")
}

func TestWhatTheLawKeepsIsExportedAndGoesWhenItsTimeIsUp(t *testing.T) {
	l := newLake(t, "identifiers: {customer-id: customer}, keep: {basis: tax law, for: 5y, from: closed}")
	recent := time.Now().AddDate(-1, 0, 0).Format(time.DateOnly)
	l.put("closed="+recent+"/0.parquet", "customer,loan", "7,recent-loan", "8,bos-loan")
	l.put("closed=2001-01-01/0.parquet", "customer,loan", "7,old-loan", "8,bos-old-loan")
	l.Start()
	_, archive := l.Export("customer-id=7")
	if text := archive.Text(); !strings.Contains(text, "recent-loan") || !strings.Contains(text, "2001-01-01") || strings.Contains(text, "bos-") {
		t.Errorf("the archive has:\n%s", text)
	}
	r := l.Submit("customer-id=7")
	l.Sync()
	l.has("closed="+recent+": 7,recent-loan", "closed="+recent+": 8,bos-loan", "closed=2001-01-01: 8,bos-old-loan")
	if receipt := string(l.Call("GET /v1/requests/"+r.ID+"/receipt", nil).Body); !strings.Contains(receipt, "tax law") {
		t.Errorf("the receipt is %s", receipt)
	}
	l.Advance(5 * 365 * day)
	l.Sync()
	l.has("closed="+recent+": 8,bos-loan", "closed=2001-01-01: 8,bos-old-loan")
}

func TestAFaultyFileStallsARequestAndIsLeftAlone(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.put("good.parquet", "email", ana, bo)
	good := l.read("good.parquet")
	faulty := map[string][]byte{
		"cut.parquet": good[:len(good)-9], "email=" + ana + "/notes.csv": []byte("email,page\n" + ana + ",/\n"),
		"secret.parquet": append(good[:len(good)-1:len(good)-1], 'E'), "_temporary/0.parquet": good,
	}
	for name, data := range faulty {
		l.write(name, data)
	}
	l.put("other.parquet", "mail", ana)
	l.Start()
	r := l.Submit("email=" + ana)
	l.stalls(r.ID, "cut.parquet: it is cut short", "email=…/notes.csv", "not a Parquet file", "secret.parquet: it is encrypted", "may be unfinished", "other.parquet: its schema lacks email")
	l.Gone(ana)
	for name, data := range faulty {
		if !bytes.Equal(l.read(name), data) {
			t.Errorf("%s has changed", name)
		}
		l.Must(os.Remove(filepath.Join(l.dir, name)))
	}
	l.put("other.parquet", "email,page", ana+",/a", bo+",/b")
	l.Expect(r.ID, ledger.Completed)
	l.has(bo, bo+",/b", "_temporary/")
}

func TestATableFormatsFolderIsRefusedByName(t *testing.T) {
	for format, log := range map[string]string{"Delta Lake": "_delta_log/0.json", "Hudi": ".hoodie/hoodie.properties", "Iceberg": "metadata/v1.metadata.json"} {
		for _, below := range []string{"", "/data"} {
			t.Run(format, func(t *testing.T) {
				l := newLake(t, "identifiers: {email: email}")
				l.Config = strings.Replace(l.Config, l.dir, l.dir+below, 1)
				l.put("data/0.parquet", "email", ana)
				l.write(log, []byte("{}"))
				l.Start()
				l.stalls(l.Submit("email="+ana).ID, format)
				l.has("data: "+ana, log)
			})
		}
	}
}

func TestWhatIsLostIsNeverTakenForNobody(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.put("0.parquet", "email", ana, bo, "cy@example.com", "di@example.com", "eve@example.com")
	l.Start()
	l.Sync()
	indexes := func() []string {
		found, _ := filepath.Glob(filepath.Join(l.Dir, "lake/indexes/stores/clicks/*"))
		return found
	}
	l.Must(os.WriteFile(indexes()[0], make([]byte, 500), 0o600))
	l.Erase("email=" + ana)
	l.Must(os.Remove(indexes()[0]))
	l.Erase("email=" + bo)
	if len(indexes()) != 1 {
		t.Errorf("the indexes are %q", indexes())
	}

	l.Must(os.Rename(filepath.Join(l.dir, "0.parquet"), l.dir+".away"))
	r := l.Submit("email=cy@example.com")
	l.stalls(r.ID, "may not be mounted")
	l.Must(os.Rename(l.dir+".away", filepath.Join(l.dir, "0.parquet")))
	l.Expect(r.ID, ledger.Completed)

	l.Stop()
	l.Must(os.RemoveAll(filepath.Join(l.Dir, "lake/manifests/stores")))
	l.Start()
	r = l.Submit("email=di@example.com")
	l.stalls(r.ID, "realign")
	scenario.Get[any](l.World, "POST /v1/realign", nil)
	l.Expect(r.ID, ledger.Completed)
	l.has("eve@example.com")
}

func TestAnIndexFollowsItsFileThroughSmallAndLargeErasures(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	var rows []string
	for _, some := range []struct {
		who  string
		rows int
	}{{"few", 1500}, {"next", 1}, {"many", 70_000}, {"last", 1}, {"stays", 1}} {
		rows = append(rows, slices.Repeat([]string{some.who + "@example.com"}, some.rows)...)
	}
	l.put("0.parquet", "email", rows...)
	l.Start()
	for _, who := range []string{"few", "next", "many", "last"} {
		l.Erase("email=" + who + "@example.com")
	}
	l.has("stays@example.com")
}

func TestARowThatStandsForAPersonLeadsToTheirRowsInOtherTables(t *testing.T) {
	l := newLake(t, "")
	l.put("customers/0.parquet", "id,email", "1,"+ana, "2,"+bo, "3,family@example.com", "4,family@example.com")
	l.put("contacts/0.parquet", "customer_id,email", "2,cy@example.com")
	l.put("orders/0.parquet", "customer_id,item", "1,tea", "2,rice", "3,salt", "4,oil")
	var err error
	l.Config, err = parquet.Factory.Draft(t.Context(), l.dir)
	l.Must(err)
	l.Start()
	l.Erase("email=" + ana)
	l.Erase("email=cy@example.com")
	l.Expect(l.Submit("email=family@example.com").ID, ledger.Held)
	l.has("customers: 2,"+bo, "customers: 3,family@example.com", "customers: 4,family@example.com", "orders: 2,rice", "orders: 3,salt", "orders: 4,oil", "contacts/")
}

func TestADraftWorksAndTheAuditAndTheDoctorSayWhatItMisses(t *testing.T) {
	l := newLake(t, "")
	var rows []string
	for n := range 30 {
		rows = append(rows, fmt.Sprintf("p%d@example.com,%d,Name,write to clerk%[1]d@example.org", n, n+1))
	}
	l.put("day=1/0.parquet", "user_email,customer_id,last_name,note", append(rows, "nonsense,31,Name,")...)
	drafted, err := parquet.Factory.Draft(t.Context(), l.dir)
	l.Must(err)
	for _, want := range []string{"customer-id: {match: integer}", "email: user_email", "last_name: name", "note: email"} {
		if !strings.Contains(drafted, want) {
			t.Errorf("the draft lacks %q:\n%s", want, drafted)
		}
	}
	l.Config = strings.Replace(drafted, "note: email", "# note", 1)
	l.Start()
	l.Erase("customer-id=1")
	if left := rowsOf(l.read("day=1/0.parquet")); len(left) != 30 || !strings.HasPrefix(left[0], "p1@") {
		t.Errorf("it leaves %q", left)
	}

	copies := scenario.Get[api.Copies](l.World, "POST /v1/plans/copies", api.Submission{Identifiers: scenario.IDs("customer-id=2")})
	if !slices.Equal(copies.UnsearchedStores, l.Env.Config.ConfiguredStores()) {
		t.Errorf("a search for copies does not say that it left the store out: %+v", copies)
	}

	l.write("notes.csv", []byte("this is no Parquet file"))
	var gaps []string
	for _, gap := range scenario.Get[api.CatalogAudit](l.World, "POST /v1/catalog/audit", nil).Gaps {
		gaps = append(gaps, fmt.Sprint(gap.Field, " ", gap.Kind, " ", gap.Count))
	}
	if want := []string{"note email 29", "notes.csv unreadable 0", "user_email malformed 1"}; !slices.Equal(gaps, want) {
		t.Errorf("the audit finds %q, want %q", gaps, want)
	}
	_, settings, err := l.Env.Config.Settings(l.Env.Config.Stores[0], fleet.Factories, true)
	l.Must(err)
	opened, err := settings.Open(boot.Env{Config: l.Env.Config}.Carry(t.Context()), store.Resources{})
	l.Must(err)
	if problems, err := opened.(store.Examiner).Examine(t.Context(), true); err != nil || len(problems) != 1 || !strings.Contains(problems[0].Message, "notes.csv: it is not a Parquet file") {
		t.Errorf("the doctor finds %v, %v", problems, err)
	}
}
