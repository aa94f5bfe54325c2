//go:build parquet

package lakes

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// column is how testdata/categories.py takes one.
type column struct {
	Values     []string `json:"values"`
	Categories []string `json:"categories"`
	Ordered    bool     `json:"ordered"`
}

func emails(names string) (c column) {
	for name := range strings.FieldsSeq(names) {
		c.Values = append(c.Values, name+"@example.com")
	}
	return c
}

func (c column) among(all column) column { return column{c.Values, all.Values, false} }

func words(values string) column { return column{Values: strings.Fields(values)} }

func levels(values string) column {
	return column{strings.Fields(values), strings.Fields("never low rare mid high"), true}
}

func (l lake) pyarrow(args ...string) string {
	out, err := exec.Command("python", append([]string{"testdata/categories.py"}, args...)...).CombinedOutput()
	if err != nil {
		l.T.Fatalf("%v:\n%s", err, out)
	}
	return string(out)
}

func (l lake) putColumns(name string, columns map[string]column) {
	encoded, _ := json.Marshal(columns)
	path := filepath.Join(l.T.TempDir(), name)
	l.pyarrow("write", path, string(encoded))
	data, err := os.ReadFile(path)
	l.Must(err)
	l.write(name, data)
}

// ranks fails unless pyarrow finds each file's categories, and then the order of all rows, as some lines say.
func (l lake) ranks(name string, want ...string) {
	l.T.Helper()
	if got := l.pyarrow("read", l.dir, name); got != strings.Join(want, "\n")+"\n" {
		l.T.Errorf("pyarrow reads:\n%swant:\n%s", got, strings.Join(want, "\n"))
	}
}

func TestAnErasureChangesTheRankOfNobodyElsesCategory(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	l.putColumns("a.parquet", map[string]column{"email": emails("ana bo cy"), "level": levels("low high high")})
	l.putColumns("b.parquet", map[string]column{"email": emails("di eve fay gus"), "level": levels("low mid high rare")})
	l.putColumns("c.parquet", map[string]column{"email": emails("hal"), "level": levels("mid")})
	untouched := string(l.read("b.parquet"))
	l.Start()

	r := l.Erase("email=" + ana)
	const all = ".parquet: never low rare mid high"
	l.ranks("level", "a"+all, "b"+all, "c"+all, "di gus eve hal bo cy fay")
	if report := l.Verify(r.ID, true); len(report.Findings) > 0 || untouched != string(l.read("b.parquet")) {
		t.Errorf("a file without the person has changed, or the verifier finds %+v", report.Findings)
	}

	// The index of a still says that a row has low, and that of b that one has rare.
	l.Erase("email=gus@example.com")
	r = l.Erase("email=di@example.com")
	const left = ".parquet: never mid high"
	l.ranks("level", "a"+left, "b"+left, "c"+left, "eve hal bo cy fay")

	// Once someone else's row has it, it is no longer the person's.
	l.putColumns("d.parquet", map[string]column{"email": emails("ivy"), "level": levels("mid")})
	l.putColumns("e.parquet", map[string]column{"email": emails("jo"), "level": levels("low")})
	l.Sync()
	l.ranks("level", "a"+left, "b"+left, "c"+left, "d.parquet: never low mid high", "e.parquet: never low mid high", "eve hal ivy bo cy fay jo")
	if report := l.Verify(r.ID, true); len(report.Findings) > 0 {
		t.Errorf("the verifier finds %+v", report.Findings)
	}
}

func TestWhereOnlyThePersonsIdentifierIsLeftOnlyCategoriesInUseStay(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	everyone := emails("bo cy").among(emails("ana bo cy di"))
	everyone.Ordered = true
	l.putColumns("a.parquet", map[string]column{"email": everyone, "level": levels("high mid")})
	everyone.Values, everyone.Categories = everyone.Categories[3:], everyone.Categories[1:]
	l.putColumns("b.parquet", map[string]column{"email": everyone, "level": levels("low")})
	l.Start()
	l.Erase("email=" + ana)
	l.ranks("level", "a.parquet: low mid high", "b.parquet: never low rare mid high", "di cy bo")
	const others = ".parquet: bo@example.com cy@example.com di@example.com"
	l.ranks("email", "a"+others, "b"+others, "bo cy di")
}

func TestALateFileLosesWhatItsDictionariesHaveOfAnErasedPerson(t *testing.T) {
	l := newLake(t, "identifiers: {email: email}")
	names := words("Ana-Lima Bo-Dias")
	l.putColumns("0.parquet", map[string]column{"email": emails("ana bo"), "name": names.among(names)})
	l.Start()
	r := l.Erase("email=" + ana)
	for finding, columns := range map[string]map[string]column{
		"an identifier of the person's in a dictionary": {"email": emails("bo").among(emails("ana bo")), "name": words("Bo-Dias")},
		"a category that only the person's rows had":    {"email": emails("bo"), "name": words("Bo-Dias").among(names)},
	} {
		// The first comes while the store looks away, and the second is indexed and cleaned in one go.
		release := l.Env.For("store-clicks").Lease(t.Context(), "clicks")
		l.putColumns(fmt.Sprint(len(finding), ".parquet"), columns)
		if report := l.Verify(r.ID, false); !strings.Contains(fmt.Sprint(report.Findings), finding) {
			t.Errorf("the verifier finds %+v, want %q", report.Findings, finding)
		}
		release()
		l.Expect(r.ID, ledger.Completed)
		columns["page"] = words("/b")
		l.putColumns(fmt.Sprint(len(finding), "-later.parquet"), columns)
		l.Sync()
	}
	files, _ := filepath.Glob(filepath.Join(l.dir, "*"))
	for _, path := range files {
		if text := string(l.read(filepath.Base(path))); len(files) != 5 || strings.Contains(text, "Ana-Lima") || strings.Contains(text, ana) || !strings.Contains(text, "Bo-Dias") {
			t.Errorf("%s, of %d files, has the person, or has lost the other", path, len(files))
		}
	}
}
