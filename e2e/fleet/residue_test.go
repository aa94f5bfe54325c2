//go:build fleet

package fleet

import (
	"bytes"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// search returns, for each file or table that has personal values, whose they are.
// It reads the servers' own files, and so every version and unfinished upload.
func (b *bank) search() map[string][]*person {
	b.t.Helper()
	found := map[string][]*person{}
	look := func(place string, content []byte) {
		for _, mark := range marks.FindAllSubmatch(content, -1) {
			if n, _ := strconv.Atoi(string(mark[1])); n < len(b.people) {
				found[place] = append(found[place], b.people[n])
			}
		}
	}
	b.walk(b.dir, func(path string, content []byte) {
		place := strings.TrimPrefix(path, b.dir+"/")
		look(place, []byte(place))
		look(place, content)
		if bytes.HasPrefix(content, []byte("Obj\x01")) {
			rows, _ := stores.Rows(content) // as far as it can be read
			look(place, fmt.Append(nil, rows))
		}
	})
	for _, dataset := range []string{"profiles", "devices"} {
		look("tables/"+dataset, fmt.Append(nil, b.scan("expunge-"+dataset)))
	}
	return found
}

// isRaftLog reports whether a place is a Raft group's, and not a stream's own.
func isRaftLog(place string) bool { return strings.Contains(place, "/jetstream/$SYS/_js_/") }

// checkResidue fails if a value of an erased person is anywhere but in the
// excused places, or if anyone's is in a log.
func (b *bank) checkResidue(excused func(place string) bool) {
	b.t.Helper()
	found, reported := b.search(), 0
	for _, place := range slices.Sorted(maps.Keys(found)) {
		owners := found[place]
		if !strings.HasPrefix(place, "logs/") {
			owners = slices.DeleteFunc(slices.Clone(owners), func(p *person) bool { return !p.erased })
		}
		if len(owners) > 0 && !excused(place) {
			if reported++; reported <= 20 {
				b.t.Errorf("%s has %d values that it must not, such as person %d's", place, len(owners), owners[0].n)
			}
		}
	}
	// The search is blind unless it finds the survivors.
	places := slices.Collect(maps.Keys(found))
	for _, store := range []string{
		"volumes/db", "volumes/s3-objects/expunge-lake/logs", "volumes/s3-objects/expunge-lake/caches",
		"volumes/s3-objects/" + seriesBucket, "tables",
		"volumes/nats-0", "volumes/nats-1", "volumes/nats-2",
	} {
		if !slices.ContainsFunc(places, func(place string) bool { return strings.HasPrefix(place, store+"/") }) {
			b.t.Errorf("the search finds nobody in %s", store)
		}
	}
}

// checkLogs fails if a service has recovered from a panic, or lacks a permission.
func (b *bank) checkLogs() {
	b.t.Helper()
	b.walk(filepath.Join(b.dir, "logs"), func(path string, content []byte) {
		for line := range strings.Lines(string(content)) {
			if strings.Contains(line, `"message":"bug"`) || strings.Contains(line, "Permissions Violation") {
				b.t.Fatalf("%s: %s", filepath.Base(path), line)
			}
		}
	})
}
