package chain

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// raiseFormat makes the one record that a pattern matches look as if a newer build had written it.
func raiseFormat(w *scenario.World, pattern string) (path string, newer []byte) {
	w.T.Helper()
	paths, err := filepath.Glob(filepath.Join(w.Dir, pattern))
	if w.Must(err); len(paths) != 1 {
		w.T.Fatalf("%s matches %q", pattern, paths)
	}
	data := fileBytes(w, paths[0])
	newer = bytes.Replace(data, []byte(`{"format":1,`), []byte(`{"format":9,`), 1)
	w.Must(os.WriteFile(paths[0], newer, 0o600))
	return paths[0], newer
}

func TestARestoreDoesNotTakeANewerDocumentForADamagedOne(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "", 1)
	w.Put("a claim", ana.ByID())
	backup := w.Backup()
	path, newer := raiseFormat(w, "lake/documents/files/*/*/record.json")
	answer := w.Call("POST /v1/backups/"+backup.ID+"/restore", map[string][]string{"stores": {"documents"}})
	if said := string(answer.Body) + w.Logs(); answer.Status < 400 || !strings.Contains(said, "upgrade expunge") {
		t.Errorf("the restore gives %d %s", answer.Status, answer.Body)
	}
	if now, err := os.ReadFile(path); err != nil || !bytes.Equal(now, newer) {
		t.Errorf("the record is now %s, %v", now, err)
	}
}
