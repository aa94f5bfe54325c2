package ledger

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// headKey is where the head is among the requests. A follower thus meets it in its turn,
// and one of the first release, which would take a paged request for missing, stops there.
const headKey = "pages"

// head says which pages count. It can be made again from them.
type head struct {
	Pages int `json:"pages"`
	// Runs index the pages, oldest first.
	Runs []run `json:"runs"`
	// States counts the paged requests.
	States map[State]int `json:"states"`
	// Cleared is the last page whose records have left NATS. Lingering counts those of the later ones.
	Cleared   int `json:"cleared"`
	Lingering int `json:"lingering"`
	// Told is the last page whose screened requests were announced.
	Told int `json:"told"`
	// Woken is the time up to which the waiting requests were brought back.
	Woken time.Time `json:"woken,omitzero"`
}

func (head) StoredFormat() int { return 2 }

type run struct {
	sorted.Run
	First int `json:"first"` // page
}

func (h head) runs() (runs []sorted.Run) {
	for _, r := range h.Runs {
		runs = append(runs, r.Run)
	}
	return runs
}

func (h head) ranges(from, to []byte) (ranges []sorted.Range) {
	for _, r := range h.Runs {
		ranges = append(ranges, sorted.Range{Run: r.Run, From: from, To: to})
	}
	return ranges
}

func pageKey(n int) string          { return fmt.Sprintf("ledger/pages/%010d.jsonl", n) }
func runKey(first, last int) string { return fmt.Sprintf("ledger/index/%010d-%010d.idx", first, last) }

// An entry of the index is one of these letters, a key, and then a location.
const (
	byID    = 'i'
	byHash  = 'h'
	byDate  = 'd' // the state, when it was received, and the id
	byWake  = 'w' // a zero, when it is to be looked at again, and the id
	isMoved = 'm' // the number of a page whose requests were in NATS

	keySize = 26
)

// location is where one copy of a request is.
type location struct {
	page, offset, length int
	state                State
}

func (at location) entry(key []byte) (e sorted.Entry) {
	copy(e[:], key)
	for i, n := range []int{at.page, at.offset, at.length} {
		binary.BigEndian.PutUint32(e[keySize+4*i:], uint32(n))
	}
	e[keySize+12] = stateByte(at.state)
	return e
}

func locationOf(e sorted.Entry) location {
	number := func(i int) int { return int(binary.BigEndian.Uint32(e[keySize+4*i:])) }
	return location{number(0), number(1), number(2), pagedStates[int(e[keySize+12])%len(pagedStates)]}
}

// pagedStates are stored by their place here.
var pagedStates = []State{Erased, Completed, NotFound, Cancelled, Rejected}

func stateByte(s State) byte { return byte(slices.Index(pagedStates, s)) }

// idKey and hashKey return nil for a text that no entry has.
func idKey(id string) []byte {
	parsed, err := uuid.Parse(id)
	if err != nil || parsed.String() != id {
		return nil
	}
	return append([]byte{byID}, parsed[:]...)
}

func hashKey(hash string) []byte {
	key, err := hex.AppendDecode([]byte{byHash}, []byte(hash))
	if err != nil || len(key) != 17 {
		return nil
	}
	return key
}

func timeKey(kind, state byte, at time.Time, id string) []byte {
	parsed, _ := uuid.Parse(id) // with none, it stands before all of that time
	var nanos int64
	if at.After(time.Unix(0, 0)) {
		nanos = at.UnixNano()
	}
	return append(binary.BigEndian.AppendUint64([]byte{kind, state}, uint64(nanos)), parsed[:]...)
}

func movedKey(page int) []byte { return binary.BigEndian.AppendUint32([]byte{isMoved}, uint32(page)) }

// page is some requests that have ended. It is stored with one record on each line, and never changes.
type page struct {
	n        int
	requests []Request
	data     []byte
}

func newPage(n int, requests []Request) (page, error) {
	p := page{n: n, requests: requests}
	for _, r := range requests {
		line, err := stored.Encode(r)
		if err != nil {
			return p, err
		}
		p.data = append(append(p.data, line...), '\n')
	}
	return p, nil
}

// moved reports whether its requests were in NATS. If not, they were screened.
func (p page) moved() bool { return p.requests[0].Screening == "" || p.requests[0].Revision > 1 }

func (l *Ledger) readPage(ctx context.Context, n int) (p page, err error) {
	if p.data, _, err = l.pages.Blobs.Read(ctx, pageKey(n)); err != nil {
		return p, fmt.Errorf("read %s: %s", pageKey(n), err.Error()) // unwrapped: a missing page is not a missing request
	}
	for line := range bytes.Lines(p.data) {
		r, err := stored.Decode[Request](pageKey(n), line)
		if err != nil {
			return p, err
		}
		r.Paged, p.n = true, n
		p.requests = append(p.requests, r)
	}
	if len(p.requests) == 0 {
		return p, fmt.Errorf("record %s is damaged", pageKey(n))
	}
	return p, nil
}

// index returns the page's entries, in order.
func (p page) index() (entries []sorted.Entry) {
	if p.moved() {
		entries = append(entries, location{page: p.n}.entry(movedKey(p.n)))
	}
	at, rest := location{page: p.n}, p.data
	for _, r := range p.requests {
		at.offset, at.length, at.state = len(p.data)-len(rest), bytes.IndexByte(rest, '\n')+1, r.State
		rest = rest[at.length:]
		entries = append(entries, at.entry(idKey(r.ID)), at.entry(timeKey(byDate, stateByte(r.State), r.Received, r.ID)))
		if r.State == Erased {
			entries = append(entries, at.entry(timeKey(byWake, 0, r.Wake, r.ID)))
		}
		for _, hash := range r.Hashes {
			if key := hashKey(hash); key != nil {
				entries = append(entries, at.entry(key))
			}
		}
	}
	slices.SortFunc(entries, sorted.Compare)
	return entries
}

// readAt reads one copy of a request.
func (l *Ledger) readAt(ctx context.Context, at location) (Request, error) {
	line := make([]byte, at.length)
	from, err := l.pages.Blobs.Open(ctx, pageKey(at.page), int64(at.offset), int64(at.length))
	if err == nil {
		defer from.Close()
		_, err = io.ReadFull(from, line)
	}
	if err != nil {
		return Request{}, fmt.Errorf("read %s: %s", pageKey(at.page), err.Error()) // as in readPage
	}
	r, err := stored.Decode[Request](pageKey(at.page), line)
	r.Paged = true
	return r, err
}
