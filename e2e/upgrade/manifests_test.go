//go:build upgrade

package upgrade

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

func TestTheReleasesLongManifestsArePagedAndItsSnapshotRestores(t *testing.T) {
	t.Parallel()
	small := func(b build) build {
		b.config += "segments: {max_datoms: 2}\n"
		return b
	}
	s := &shop{fleet: newFleet(t)}
	before, after, stays := s.customer("before"), s.customer("after"), s.customer("stays")
	formats := func(want int) {
		t.Helper()
		for _, folder := range []string{"logs", "caches"} {
			text, err := os.ReadFile(s.path("lake/manifests/" + folder + "/" + customers + ".json"))
			if s.must(err); !strings.HasPrefix(string(text), fmt.Sprintf(`{"format":%d,`, want)) {
				t.Fatalf("the manifest of the %s begins %.20s, want format %d", folder, text, want)
			}
		}
	}
	erase := func(p *person) {
		s.ask(p)
		s.approve(p)
		s.reaches(p.role, "erased")
	}

	s.start(small(release))
	s.stock()
	var others strings.Builder
	for n := range 200 {
		fmt.Fprintf(&others, `[{:customer/id %d :customer/name "Other %d"}]`, 1000+n, n)
	}
	s.load(customers, others.String())
	s.sync()
	snapshot := s.create("backup", "create")
	erase(before)
	s.kill()
	formats(1)

	s.start(small(today))
	s.sync()
	formats(2)
	erase(after)
	s.check("after the upgrade")
	s.run(done, "backup", "restore", snapshot, "--yes")
	s.sync()
	s.check("after the restore")
	s.shown(true, stays)
	for _, folder := range []string{"logs", "caches"} {
		if n := strings.Count(s.avro(folder), "Other "); n != 200 {
			t.Errorf("%s has %d of the 200 other names", folder, n)
		}
	}
	s.run(done, "verify", "--all")
	s.stop()
}
