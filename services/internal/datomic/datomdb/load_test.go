package datomdb

import (
	"runtime"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

func TestAnOversizedLoadIsRefusedBeforeItIsBuilt(t *testing.T) {
	db := openIn(t, t.TempDir(), onRequest)
	load(t, db, people+"["+define("p/marks", "long", "many", "")+`] [{:p/name "Ann"}]`)
	for name, c := range map[string]struct {
		before, each, after string
		times               int
		reason              string
		mebibytes           uint64
	}{
		"values":       {"[", "1 ", "]", 4_000_001, "4,000,000 values", 48},
		"small lists":  {"[", "[]", "]", 4_000_001, "4,000,000 values", 48},
		"never closed": {"[", "1 ", "", 3_000_000, "ends before", 48},
		"one string":   {`[{:p/name "`, "a", `"}]`, 65 << 20, "64 MiB", 80},
		"datoms":       {"[{:p/part {:p/marks [", "1 ", "]}}]", 2_000_000, "2,000,000 datoms", 160},
	} {
		text := c.before + strings.Repeat(c.each, c.times) + c.after
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := db.Load(t.Context(), edntext.File(text))
		runtime.ReadMemStats(&after)
		if taken := (after.TotalAlloc - before.TotalAlloc) >> 20; err == nil || !strings.Contains(err.Error(), c.reason) || taken > c.mebibytes {
			t.Errorf("%s: got %v after allocating %d MiB, want %q within %d", name, err, taken, c.reason, c.mebibytes)
		}
	}
	expectValues(t, db, "p/name", "+Ann")
}
