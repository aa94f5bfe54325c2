//go:build fleet

package fleet

import (
	"bytes"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

// announcement is a request that was called erased just now.
type announcement struct {
	request string
	// verifying is when its verification was asked for. A frozen writer may leave an orphan after that, which no receipt can know of.
	verifying time.Time
}

// trace is one place that has a person's data. Only an object has a time.
type trace struct {
	place   string
	written time.Time
}

// glimpse is the traces of each person at one moment, by their number.
type glimpse struct {
	traces map[int][]trace
	announcement
}

// of returns the places that hold something of a person, but for the objects that came after the verification.
func (g glimpse) of(p *person) (places []string) {
	for _, t := range g.traces[p.n] {
		if t.written.IsZero() || t.written.Before(g.verifying) {
			places = append(places, t.place)
		}
	}
	return places
}

// reading is whose values a file had when it was last read.
type reading struct {
	info   fs.FileInfo
	owners []int
}

// witness looks at the stores as soon as an erasure is announced, while the faults go on and before any sync.
// Those that are announced during one look share the next.
func (b *bank) witness() {
	read := map[string]reading{}
	for {
		var news []announcement
		select {
		case <-b.t.Context().Done():
			return
		case a := <-b.wire.announced:
			news = append(news, a)
		}
		for len(b.wire.announced) > 0 {
			news = append(news, <-b.wire.announced)
		}
		traces := b.look(read)
		b.mu.Lock()
		for _, a := range news {
			b.seen[a.request] = glimpse{traces, a}
		}
		b.mu.Unlock()
	}
}

func ownersOf(content []byte) (owners []int) {
	if bytes.HasPrefix(content, []byte("Obj\x01")) {
		rows, _ := stores.Rows(content) // as far as it can be read
		content = fmt.Append(content, rows)
	}
	for _, mark := range marks.FindAllSubmatch(content, -1) {
		n, _ := strconv.Atoi(string(mark[1])) // it has only digits
		owners = append(owners, n)
	}
	return slices.Compact(slices.Sorted(slices.Values(owners)))
}

// look returns everyone's traces. To be quick, it reads only the objects that have changed. NATS's
// files are left to the checks of the idle fleet, since a node that is down keeps what it had.
func (b *bank) look(read map[string]reading) map[int][]trace {
	traces, documents := map[int][]trace{}, map[string]int{}
	note := func(place string, written time.Time, owners ...int) {
		for _, n := range owners {
			traces[n] = append(traces[n], trace{place, written})
		}
	}
	b.mu.Lock()
	people := slices.Clone(b.people)
	b.mu.Unlock()
	b.crm.mu.Lock()
	for _, p := range people {
		if slices.ContainsFunc(p.crmRecords(), func(record string) bool { return b.crm.records[record] }) {
			note("crm", time.Time{}, p.n)
		}
		if p.document != "" {
			documents[p.document] = p.n
		}
	}
	b.crm.mu.Unlock()
	note("shop", time.Time{}, b.inShop()...)
	b.walk(b.volume("db"), func(path string, content []byte) {
		note(strings.TrimPrefix(path, b.dir+"/"), time.Time{}, ownersOf(content)...)
	})
	for _, volume := range []string{"s3-objects", "s3-versions"} {
		_ = filepath.WalkDir(b.volume(volume), func(path string, entry fs.DirEntry, err error) error { // what vanishes meanwhile is gone
			var info fs.FileInfo
			if err == nil && entry.Type().IsRegular() {
				info, _ = entry.Info()
			}
			if info == nil {
				return nil
			}
			if last := read[path].info; last == nil || last.Size() != info.Size() || !last.ModTime().Equal(info.ModTime()) {
				content, _ := os.ReadFile(path)
				read[path] = reading{info, ownersOf(content)}
			}
			place := strings.TrimPrefix(path, b.dir+"/")
			note(place, info.ModTime(), read[path].owners...)
			if n, is := documents[filepath.Base(filepath.Dir(path))]; is && (strings.Contains(place, "/keys/documents/") || entry.Name() == "content.age") {
				note(place, info.ModTime(), n)
			}
			return nil
		})
	}
	for _, dataset := range []string{"profiles", "devices"} {
		note("tables/"+dataset, time.Time{}, ownersOf(fmt.Append(nil, b.scan("expunge-"+dataset)))...)
	}
	return traces
}

// checkSight fails unless an announcement that came now, before anything is erased, would be caught in every store.
func (b *bank) checkSight(p *person) {
	b.t.Helper()
	b.mu.Lock()
	owner := b.people[slices.IndexFunc(b.people, func(p *person) bool { return p.document != "" })]
	b.mu.Unlock()
	g := glimpse{b.look(map[string]reading{}), announcement{verifying: time.Now()}}
	for store, p := range map[string]*person{
		"volumes/db/": p, "expunge-lake/logs/": p, "expunge-lake/caches/": p, seriesBucket: p, clicksBucket: p, "tables/profiles": p, "tables/devices": p, "crm": p, "shop": p,
		"/keys/documents/": owner, "content.age": owner,
	} {
		if !slices.ContainsFunc(g.of(p), func(place string) bool { return strings.Contains(place, store) }) {
			b.t.Errorf("the look finds nothing of person %d in %s", p.n, store)
		}
	}
}

// checkAnnouncements fails if anything of a person was left when their request was called erased.
func (b *bank) checkAnnouncements(requests []request) {
	b.t.Helper()
	b.await("a look at each announcement", func() (string, bool) {
		b.mu.Lock()
		defer b.mu.Unlock()
		return fmt.Sprint(len(b.seen)), len(b.seen) >= len(requests)
	})
	for _, p := range b.people {
		if !p.erased {
			continue
		}
		// A key has its trigger's name before it, if it came by one.
		key := p.key()
		if p.triggered {
			key = "closed:" + key
		}
		id := decode[request](b.t, b.call(http.MethodGet, "/v1/requests/"+key, "", nil)).ID
		b.mu.Lock()
		g, looked := b.seen[id]
		b.mu.Unlock()
		if places := g.of(p); !looked || len(places) > 0 {
			b.t.Errorf("request %s was looked at as it was called erased: %t; person %d was then still in %q", id, looked, p.n, places)
		}
	}
}
