package parquet

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/stores/parquet/flatfile"
)

func lakeOf(t *testing.T, files map[string][]byte) string {
	dir := filepath.Join(t.TempDir(), "lake")
	for name, data := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

// examined returns what the doctor says of each store of a configuration.
func examined(t *testing.T, text string, verifies bool) map[string]string {
	t.Helper()
	c, err := config.Load(filepath.Join(lakeOf(t, map[string][]byte{"expunge.yaml": []byte(text)}), "expunge.yaml"))
	if err != nil {
		t.Fatalf("%v in:\n%s", err, text)
	}
	said := map[string]string{}
	for _, entry := range c.Stores {
		_, its, err := c.Settings(entry, []store.Factory{Factory}, verifies)
		if err != nil {
			t.Fatalf("%v in:\n%s", err, text)
		}
		problems, err := open(boot.Env{Config: c}, entry.Name, its.(*settings).rows()).Examine(t.Context(), verifies)
		if said[entry.Name] = ""; err != nil {
			t.Fatal(err)
		}
		for _, p := range problems {
			said[entry.Name] += p.Message + "\n"
		}
	}
	return said
}

const oneStore = "identifiers: {email: {match: email}, id: {match: integer}}\nstores: [{name: clicks, type: parquet, location: %q, identifiers: {email: email, id: id}}]\n"

func TestADraftGivesEachTableAStoreThatPassesAndSaysWhatItLeavesOut(t *testing.T) {
	click := flatfile.Of("user_email,page", "ana@example.com,/a")
	dir := lakeOf(t, map[string][]byte{
		"README.md":                    []byte("# The lake of the shop"),
		"customers_dump/0.parquet":     flatfile.Of("id,name,email,billing_email", "1,Ana,ana@example.com,clerk@example.com"),
		"tickets/0.parquet":            flatfile.Of("from_email", "ana@example.com"),
		"orders/day=1/0.parquet":       flatfile.Of("id,customer_id", "7,1"),
		"orders/day=2/0.parquet":       flatfile.Of("id,customer_id,email", "8,1,ana@example.com"),
		"web/clicks/2024/01/0.parquet": click,
		"web/clicks/2025/01/0.parquet": flatfile.Of("user_email,page,browser", "ana@example.com,/a,Lynx"),
		"app/clicks/eu/0.parquet":      click,
		"app/clicks/us/0.parquet":      click,
		"app/products/0.parquet":       flatfile.Of("id,title", "1,Tea"),
		"ledger/0.parquet":             click,
		"ledger/_delta_log/0.json":     []byte("{}"),
	})
	text, err := draft(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	if got := fmt.Sprint(examined(t, text, false)); got != "map[clicks: clicks-2: customers-dump: orders: tickets:]" {
		t.Errorf("the doctor says %s of:\n%s", got, text)
	}
	for _, want := range []string{
		`/app/clicks"`, `/web/clicks"`, "customer-id: id ", "customer-id: customer_id", "name: name", "optional: [email]", "person: true", "email: from_email",
		`NOT COVERED: "README.md"`, `NOT COVERED: "ledger/", since it is a Delta Lake table`, `/app/products", since no column`,
	} {
		if strings.Count(text, want) != 1 {
			t.Errorf("the draft must have %q once:\n%s", want, text)
		}
	}
}

func TestADraftFindsAnIDHoweverItIsNested(t *testing.T) {
	for path, want := range map[string]string{"performers[].student_id": "student-id", "context.userId": "user-id", "user.id": "user-id", "user.device_id": "", "lesson.id": ""} {
		if kind, _ := new(sample).identifier(path, "recital"); kind != want {
			t.Errorf("%s is taken for %q, want %q", path, kind, want)
		}
	}
}

func TestEachFileThatCannotBeSearchedComesWithAdviceThatFitsIt(t *testing.T) {
	good := flatfile.Of("email,id", "ana@example.com,1")
	advice := map[string]string{
		".DS_Store": "a file browser has left it", "day=1/Thumbs.db": "a file browser has left it", "._0.parquet": "a file browser has left it",
		"README": "delete it, or move it out", "notes.txt": "delete it, or move it out", "_temporary/0.parquet": "if a job is writing it",
		"cut.parquet": "put a copy that can be read", "old.parquet": "`optional`",
	}
	files := map[string][]byte{"0.parquet": good, "_SUCCESS": nil, "README": []byte("hello\n"), "cut.parquet": good[:40], "old.parquet": flatfile.Of("id", "1")}
	for name := range advice {
		if files[name] == nil {
			files[name] = []byte("some words that are no Parquet")
		}
	}
	lines := strings.Split(strings.TrimSpace(examined(t, fmt.Sprintf(oneStore, lakeOf(t, files)), false)["clicks"]), "\n")
	for _, line := range lines {
		if name, _, _ := strings.Cut(line, ": "); len(lines) != len(advice) || !strings.Contains(line, advice[name]) || strings.Count(line, ";") != 1 {
			t.Errorf("one of %d lines is %q", len(lines), line)
		}
	}
}

func TestTheDoctorSaysWhichFolderCannotBeWritten(t *testing.T) {
	dir := lakeOf(t, map[string][]byte{"email=ana@example.com/0.parquet": flatfile.Of("id", "1")})
	above := filepath.Dir(dir)
	err := errors.Join(os.Chmod(filepath.Dir(above), 0o755), os.Chmod(above, 0o755), os.Chmod(filepath.Join(dir, "email=ana@example.com"), 0o777), os.Chmod(dir, 0o555))
	if os.Getuid() == 0 { // who may write anywhere. The check goes by the real user
		err = errors.Join(err, syscall.Setreuid(65534, -1))
		defer func() { _ = syscall.Setreuid(0, -1) }()
	}
	if err != nil {
		t.Fatal(err)
	}
	text := fmt.Sprintf(oneStore, dir)
	writer, reader := examined(t, text, false)["clicks"], examined(t, text, true)["clicks"]
	err = os.Chmod(dir, 0o777)
	if after := examined(t, text, false)["clicks"]; err != nil || !strings.HasPrefix(writer, "cannot write in "+dir+"/,") || reader+after != "" {
		t.Errorf("it says %q to the store, %q to its verifier, and %q once it may write; %v", writer, reader, after, err)
	}
}

func TestTheDoctorSaysWhenABucketCannotBeWrittenAndLeavesNothingThere(t *testing.T) {
	for name, value := range map[string]string{"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_EC2_METADATA_DISABLED": "true"} {
		t.Setenv(name, value)
	}
	for status, want := range map[int]string{http.StatusForbidden: "cannot write in s3://bucket/clicks", http.StatusPreconditionFailed: "", http.StatusOK: "ignores If-Match"} {
		var written, removed atomic.Value
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch key, _ := written.Load().(string); {
			case r.Method == http.MethodPut:
				if w.WriteHeader(status); status == http.StatusOK || r.Header.Get("If-Match") == "" {
					written.Store(strings.TrimPrefix(r.URL.Path, "/bucket/"))
				}
			case r.Method == http.MethodHead:
				w.WriteHeader(http.StatusNotFound)
			case r.Method != http.MethodGet:
				removed.Store(key)
			case key != "" && removed.Load() == nil && r.URL.Query().Has("versions"):
				fmt.Fprintf(w, "<Listing><Version><Key>%s</Key><VersionId>1</VersionId></Version></Listing>", key)
			default:
				fmt.Fprint(w, "<Listing/>")
			}
		}))
		text := fmt.Sprintf(oneStore+"aws: {region: us-east-1, s3_endpoint: %q}\n", "s3://bucket/clicks", server.URL)
		reader, writer := examined(t, text, true)["clicks"], examined(t, text, false)["clicks"]
		server.Close()
		if more := strings.TrimPrefix(writer, reader); !strings.Contains(more, want) || (more == "") != (want == "") || written.Load() != removed.Load() {
			t.Errorf("with %d it says %q, writes %v and removes %v", status, more, written.Load(), removed.Load())
		}
	}
}
