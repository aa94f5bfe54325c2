//go:build fleet

package lakes

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/parquet/flatfile"
)

func TestAnAddressInTheMetadataOfAFileWithNoRowOfThePersonStallsTheRequest(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.write("0.parquet", flatfile.With(flatfile.Of("email", bo), "query", `{"where": "email <> 'Ana@example.com'"}`))
	l.write("1.parquet", flatfile.With(flatfile.Of("email", bo), "author", "jo"+ana))
	l.Start()
	r := l.Submit("email=" + ana)
	if l.stalls(r.ID, "0.parquet", "key-value metadata"); strings.Contains(fmt.Sprint(l.Status(r.ID).Stalls), "1.parquet") {
		t.Errorf("someone else's address stalls it: %+v", l.Status(r.ID).Stalls)
	}
	l.put("0.parquet", "email", bo)
	l.Expect(r.ID, ledger.Completed)
	l.has(bo, bo)

	l.write("late.parquet", flatfile.With(flatfile.Of("email", bo), ana, "excluded"))
	l.put("for-"+bo+"/"+ana+".parquet", "email,page", bo+",/b")
	l.Sync()
	if found := fmt.Sprint(l.Verify(r.ID, false).Findings); !strings.Contains(found, "key-value metadata") || !strings.Contains(found, "its path") {
		t.Errorf("the verifier finds %s", found)
	}
	l.Gone(ana)
}

func TestAnAcceptedMentionStaysAcceptedAndOneAfterSuppressionIsNotThePersons(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.write("0.parquet", flatfile.With(flatfile.Of("email", ana, bo), "author", ana))
	l.Start()
	r := l.Submit("email=" + ana)
	l.stalls(r.ID, "key-value metadata")
	scenario.Get[api.Request](l.World, "POST /v1/requests/"+r.ID+"/accept", map[string]string{"reason": "she wrote it"})
	l.Expect(r.ID, ledger.Completed)
	l.Advance(31 * day)
	l.write("1.parquet", flatfile.With(flatfile.Of("email,page", bo+",/b"), "author", ana))
	l.Sync()
	if report := l.Verify(r.ID, false); strings.Contains(fmt.Sprint(report.Findings), "1.parquet") || l.Status(r.ID).State != ledger.Completed {
		t.Errorf("the request is %s, and the verifier finds %+v", l.Status(r.ID).State, report.Findings)
	}
	l.has(bo, bo+",/b")
}

func TestAMentionIsFoundWhateverIsJoinedToIt(t *testing.T) {
	const id, irish = "5f0c1a2e-9b3d-4c7a-8e1f-0a1b2c3d4e5f", "o'hara@example.com"
	l := newLake(t, "identifiers: {customer-id: customer}, tags: {contact: email}")
	l.Config = strings.Replace(l.Config, "identifiers: {email:", "identifiers: {visitor: {match: uuid}, email:", 1)
	theirs := []string{
		"export_" + ana + ".parquet", ana + "-0001.parquet", ana + ".2026.parquet", ana + "_0.parquet", "customer=" + ana + ".parquet",
		"contact=" + ana + "/0.parquet", irish + ".parquet", "user_" + id + "/0.parquet", id + "_" + bo + ".parquet",
	}
	others := []string{"jo" + ana + ".parquet", "jo." + ana + ".parquet", ana + ".br.parquet"}
	for i, name := range theirs {
		l.put(fmt.Sprint("theirs", i, "/", name), "customer", "2")
	}
	for _, name := range others {
		l.put("others/"+name, "customer", "2")
	}
	l.write("others/0.parquet", flatfile.With(flatfile.Of("customer", "2"), "author", "jo_"+ana))
	l.write("quoted.parquet", flatfile.With(flatfile.Of("customer", "2"), "author", "b'"+ana+"'"))
	l.Start()
	r := l.Submit("email="+ana, "email="+irish, "visitor="+id)
	l.stalls(r.ID, "10 places")
	found := fmt.Sprint(l.Verify(r.ID, false).Findings)
	for i, name := range theirs {
		if !strings.Contains(found, fmt.Sprint("theirs", i, "/")) {
			t.Errorf("%s is not found", name)
		}
	}
	if !strings.Contains(found, "quoted.parquet") || strings.Contains(found, "others/") || strings.Contains(found+l.Logs(), id) {
		t.Errorf("the id is in the log, or the verifier finds %s", found)
	}
}

func TestAPersonsRowThatNamesSomeoneElseStillLeadsToTheirOtherRows(t *testing.T) {
	l := newLake(t, "identifiers: {customer-id: customer}")
	customers := lake{l.World, t.TempDir()}
	l.Config = strings.Replace(l.Config, "stores: [", fmt.Sprintf(`stores: [{name: customers, type: parquet, location: %q, person: true, erase: tagged,
  identifiers: {customer-id: id | referrer_id, email: email}, tags: {email: email, name: name}}, `, customers.dir), 1)
	customers.put("0.parquet", "id,email,name,referrer_id", "1,"+ana+",Ana,2", "2,"+bo+",Bo,")
	l.put("0.parquet", "customer,page", "1,/a", "2,/b")
	l.Start()
	l.Erase("email=" + ana)
	l.has("2,/b")
	if left := string(customers.read("0.parquet")); strings.Contains(left, ana) || !strings.Contains(left, bo) {
		t.Errorf("the customers are %q", left)
	}
}

func TestAnEmptyFileOrAChecksumThatIsNamedForThePersonStallsTheRequest(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	theirs := []string{"empty/" + ana + ".parquet", "orphan/." + ana + ".parquet.crc"}
	l.write(theirs[0], nil)
	l.write(theirs[1], []byte("sum"))
	l.write("jo"+ana+".parquet", nil)
	l.put("0.parquet", "email", bo)
	l.put(ana+".parquet", "email", ana)
	l.write("."+ana+".parquet.crc", []byte("sum"))
	l.Start()
	r := l.Submit("email=" + ana)
	l.stalls(r.ID, "2 places", "its path")
	l.Gone(ana)
	for _, name := range theirs {
		l.Must(os.Remove(filepath.Join(l.dir, name)))
	}
	l.Expect(r.ID, ledger.Completed)
	l.has(bo, "jo"+ana+".parquet", "empty/", "orphan/")
}
