package ledger

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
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
var pagedStates = []State{Erased, Completed, NotFound, Cancelled, Rejected, Exported}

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
	places   []location // of each
	data     []byte
}

func newPage(n int, requests []Request) (page, error) {
	p := page{n: n, requests: requests}
	for _, r := range requests {
		line, err := stored.Encode(r)
		if err != nil {
			return p, err
		}
		p.places = append(p.places, location{n, len(p.data), len(line) + 1, r.State})
		p.data = append(append(p.data, line...), '\n')
	}
	return p, nil
}

// moved reports whether its requests were in NATS. If not, they were screened.
func (p page) moved() bool {
	return len(p.requests) == 0 || p.requests[0].Screening == "" || p.requests[0].Revision > 1
}

// readPage returns a page. What is missing or damaged in it comes from the journal's copies, if it is indexed.
func (l *Ledger) readPage(ctx context.Context, n int) (p page, err error) {
	if p.data, _, err = l.pages.Blobs.Read(ctx, pageKey(n)); err != nil && !errors.Is(err, blob.ErrNotFound) {
		return p, fmt.Errorf("read %s: %w", pageKey(n), err)
	}
	offset, whole := 0, len(p.data) > 0
	for line := range bytes.Lines(p.data) {
		r, err := stored.Decode[Request](pageKey(n), bytes.TrimSuffix(line, []byte("\n")))
		if r.Paged = true; err == nil {
			p.requests, p.places = append(p.requests, r), append(p.places, location{n, offset, len(line), r.State})
		} else if whole = false; !errors.Is(err, stored.ErrDamaged) {
			return p, err
		}
		offset += len(line)
	}
	if p.n = n; !whole {
		return p, l.salvage(ctx, &p)
	}
	return p, nil
}

// index returns the page's entries, in order.
func (p page) index() (entries []sorted.Entry) {
	if p.moved() {
		entries = append(entries, location{page: p.n}.entry(movedKey(p.n)))
	}
	for i, r := range p.requests {
		at := p.places[i]
		entries = append(entries, at.entry(idKey(r.ID)), at.entry(timeKey(byDate, stateByte(r.State), r.Received, r.ID)))
		if r.State == Erased {
			entries = append(entries, at.entry(timeKey(byWake, 0, r.Wake, r.ID)))
		}
		for _, hash := range append([]string{r.FoldedKey}, r.Hashes...) {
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
	var r Request
	if err == nil {
		r, err = stored.Decode[Request](pageKey(at.page), line)
	}
	if r.Paged = true; err == nil || errors.Is(err, stored.ErrNewer) {
		return r, err
	}
	p := page{n: at.page}
	if _, _, err := l.pages.Blobs.Read(ctx, pageKey(at.page)); err != nil && !errors.Is(err, blob.ErrNotFound) {
		return Request{}, fmt.Errorf("read %s: %w", pageKey(at.page), err)
	} else if err := l.salvage(ctx, &p); err != nil {
		return Request{}, err
	}
	if i := slices.Index(p.places, at); i >= 0 {
		return p.requests[i], nil
	}
	return Request{}, fmt.Errorf("record %s is %w", pageKey(at.page), stored.ErrDamaged)
}
