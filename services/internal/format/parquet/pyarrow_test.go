//go:build parquet

package parquet

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func oracle(t *testing.T, input any, args ...string) {
	t.Helper()
	encoded, _ := json.Marshal(input)
	cmd := exec.CommandContext(t.Context(), "python", append([]string{"testdata/oracle.py"}, args...)...)
	cmd.Stdin = bytes.NewReader(encoded)
	if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
		t.Fatalf("%v:\n%s", err, out)
	}
}

// compare rewrites every file of a folder in some ways, and has pyarrow read them.
func compare(t *testing.T, folder string, least int, ways func(rows int64) []rewriting) {
	paths, _ := filepath.Glob(filepath.Join(folder, "*.parquet"))
	if len(paths) < least {
		t.Fatalf("%s has %d Parquet files, want %d", folder, len(paths), least)
	}
	var done []rewriting
	for _, path := range paths {
		data := contentOf(t, path)
		f, err := opened(data)
		if err != nil {
			t.Errorf("%s: %v", path, err)
			continue
		}
		for _, r := range ways(f.Rows) {
			r.Old, r.New = path, filepath.Join(t.TempDir(), filepath.Base(path))
			left, err := r.apply(data)
			if err == nil {
				done, err = append(done, r), os.WriteFile(r.New, left, 0o600)
			}
			if err != nil {
				t.Errorf("%+v: %v", r, err)
			}
		}
	}
	oracle(t, done, "compare")
}

func TestEachPublicFileComesBackUnchangedButForOneRow(t *testing.T) {
	compare(t, filepath.Join(os.Getenv("EXPUNGE_TEST_DATA"), "parquet"), 28, func(rows int64) []rewriting {
		return []rewriting{{Dropped: []int64{0}}, {Dropped: []int64{rows / 2}}, {Dropped: []int64{rows - 1}}}
	})
}

func TestPyarrowAndDuckDBReadEveryCodecAndEncodingAfterARewrite(t *testing.T) {
	folder, whole := t.TempDir(), []int64{}
	for n := range int64(420) { // the second row group, and the next page
		whole = append(whole, 301+n)
	}
	oracle(t, nil, "matrix", folder)
	compare(t, folder, 30, func(int64) []rewriting {
		return []rewriting{{Dropped: []int64{0, 82, 450, 899}, Cleared: []int64{5, 301}, Shortened: []int64{7, 83, 700}}, {Dropped: whole}}
	})
}
