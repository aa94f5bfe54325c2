package audit

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/run/bus/bustest"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

func TestAnyChangeToTheRecordIsNoticed(t *testing.T) {
	edit := func(n int64) func(string) error {
		return func(dir string) error {
			data, err := os.ReadFile(filepath.Join(dir, key(n)))
			if err != nil {
				return err
			}
			data, _, _ = bytes.Cut(data, []byte(`,"sum"`)) // a forger would see to the checksum
			return os.WriteFile(filepath.Join(dir, key(n)), append(bytes.Replace(data, []byte("rejected"), []byte("approved"), 1), '}'), 0o600)
		}
	}
	remove := func(n int64) func(string) error {
		return func(dir string) error { return os.Remove(filepath.Join(dir, key(n))) }
	}
	for name, c := range map[string]struct {
		change func(dir string) error
		fault  string
	}{
		"none":             {func(string) error { return nil }, ""},
		"an edit":          {edit(2), "block 3 does not follow"},
		"the last, edited": {edit(6), "block 6, or one before it, was altered"},
		"a gap":            {remove(2), "block 2 is missing"},
		"the last, gone":   {remove(6), "block 6 is missing"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, dir := bustest.Start(t), t.TempDir()
			store, err := blob.OpenFolder(dir)
			if err != nil {
				t.Fatal(err)
			}
			var record *Record
			var replicas sync.WaitGroup
			for range 2 {
				if record, err = Open(t.Context(), b, store); err != nil {
					t.Fatal(err)
				}
				replica := record
				replicas.Go(func() {
					for range 3 {
						if err := replica.Append(t.Context(), Entry{Action: "rejected"}); err != nil {
							t.Error(err)
						}
					}
				})
			}
			replicas.Wait()
			if err := c.change(dir); err != nil {
				t.Fatal(err)
			}
			v, err := record.Verify(t.Context())
			if err != nil || v.Intact != (c.fault == "") || !strings.Contains(v.Fault, c.fault) || v.Intact && v.Entries != 6 {
				t.Errorf("%+v, %v", v, err)
			}
		})
	}
}
