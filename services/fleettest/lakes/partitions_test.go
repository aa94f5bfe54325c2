package lakes

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func TestAPersonLeavesRowsAndPartitionFoldersAndNobodyElseDoes(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.put("day=1/a.parquet", "email,page", ana+",/a1", bo+",/b1", "Ana@Example.com,/a2")
	l.write("day=1/.a.parquet.crc", []byte("stale"))
	l.put("day=1/b.parquet", "email,page", bo+",/b2", "jo"+ana+",/j")
	l.put("day=2/email=ana%40example.com/0.parquet", "page", "/a3")
	l.write("day=2/email=ana%40example.com/_SUCCESS", nil)
	l.put("day=2/email=bo%40example.com/0.parquet", "page", "/b3")
	l.Must(os.MkdirAll(filepath.Join(l.dir, "day=3/email=ana@example.com/hour=1"), 0o755))
	l.put("users/"+ana+"/0.parquet", "email,page", ana+",/a4")
	l.Must(os.MkdirAll(filepath.Join(l.dir, "guests", ana), 0o755))
	untouched := l.read("day=1/b.parquet")
	l.Start()

	r := l.Erase("email=" + ana)
	l.has("day=1: "+bo+",/b1", "day=1: "+bo+",/b2", "day=1: jo"+ana+",/j", "day=2/email=bo%40example.com: /b3", "day=3/", "guests/")
	if stat, err := os.Stat(filepath.Join(l.dir, "day=1/a.parquet")); err != nil || stat.Mode().Perm() != 0o644 || !bytes.Equal(untouched, l.read("day=1/b.parquet")) {
		t.Errorf("a file has lost its name or its mode, or another has changed: %v, %v", stat, err)
	}
	receipt := string(l.Call("GET /v1/requests/"+r.ID+"/receipt", nil).Body)
	for _, want := range []string{`"store":"clicks"`, `"assurance":"verified"`, `"records":4`} {
		if !strings.Contains(strings.NewReplacer(" ", "", "\n", "").Replace(receipt), want) {
			t.Errorf("the receipt lacks %s:\n%s", want, receipt)
		}
	}
	l.Gone(ana, "ana%40example.com")
}

func TestAFileThatIsNamedForThePersonAndHasOthersRowsStallsTheRequest(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.put("x/"+ana+".snappy.parquet", "email,page", ana+",/a", bo+",/b")
	l.put("x/jo"+ana+".parquet", "email,page", bo+",/b2")
	l.put("email=jo_"+ana+"/0.parquet", "page", "/j")
	l.Start()
	r := l.Submit("email=" + ana)
	l.stalls(r.ID, "its path")
	l.Must(os.Rename(filepath.Join(l.dir, "x", ana+".snappy.parquet"), filepath.Join(l.dir, "x/1.parquet")))
	l.Expect(r.ID, ledger.Completed)
	l.has("x: "+bo+",/b", "x: "+bo+",/b2", "email=jo_"+ana+": /j")
}

func TestAStallDoesNotRepeatTheIDThatAFileIsNamedFor(t *testing.T) {
	const id, other = "5f0c1a2e-9b3d-4c7a-8e1f-0a1b2c3d4e5f", "6f0c1a2e-9b3d-4c7a-8e1f-0a1b2c3d4e50"
	l := newLake(t, "identifiers: {visitor: visitor}")
	l.Config = strings.Replace(l.Config, kinds, "identifiers: {visitor: {match: uuid}}\n", 1)
	l.put("x/"+id+".parquet", "visitor,page", id+",/a", other+",/b")
	l.Start()
	r := l.Submit("visitor=" + id)
	if l.stalls(r.ID, "its path"); strings.Contains(fmt.Sprint(l.Status(r.ID))+l.Logs(), id) {
		t.Errorf("the id is in the log, or in %+v", l.Status(r.ID).Stalls)
	}
	l.has("x: " + other + ",/b")
}
