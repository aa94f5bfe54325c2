package ledger

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/hex"
	"iter"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/sorted"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Pages is the requests that had left NATS at one moment. A request is put in a page before
// it leaves, so whoever reads NATS first and the pages afterwards misses none.
type Pages struct {
	ledger *Ledger
	head
}

// Pages returns them as they are now.
func (l *Ledger) Pages(ctx context.Context) (Pages, error) {
	h, err := stored.GetOrZero[head](ctx, l.requests, headKey)
	return Pages{l, h}, err
}

// locate returns where the newest copy is of each of some requests that has one.
func (p Pages) locate(ctx context.Context, ids ...string) (map[string]location, error) {
	found := map[string]location{}
	err := p.ledger.pages.Find(ctx, p.runs(), keysOf(ids, idKey), func(e sorted.Entry) {
		if id, at := uuid.UUID(e[1:17]).String(), locationOf(e); at.page > found[id].page {
			found[id] = at
		}
	})
	return found, err
}

func keysOf(texts []string, key func(string) []byte) (keys [][]byte) {
	for _, text := range texts {
		if k := key(text); k != nil {
			keys = append(keys, k)
		}
	}
	return keys
}

func (p Pages) get(ctx context.Context, id string) (Request, error) {
	found, err := p.locate(ctx, id)
	if at, paged := found[id]; paged && err == nil {
		return p.ledger.readAt(ctx, at)
	} else if err == nil {
		err = blob.ErrNotFound
	}
	return Request{}, err
}

// StatesOf returns the state in which each of some requests was paged, if it was.
func (p Pages) StatesOf(ctx context.Context, ids []string) (map[string]State, error) {
	found, err := p.locate(ctx, ids...)
	states := make(map[string]State, len(found))
	for id, at := range found {
		states[id] = at.state
	}
	return states, err
}

// Count returns how many requests were paged in each state.
func (p Pages) Count() map[State]int { return maps.Clone(p.States) }

// Erased returns those of some hashes that an authorised request concerns.
func (p Pages) Erased(ctx context.Context, hashes []string) (map[string]bool, error) {
	erased := map[string]bool{}
	err := p.ledger.pages.Find(ctx, p.runs(), keysOf(hashes, hashKey), func(e sorted.Entry) {
		if locationOf(e).state.Authorised() {
			erased[hex.EncodeToString(e[1:17])] = true
		}
	})
	return erased, err
}

// concerning returns the ids of the requests that concern any of some hashes.
func (p Pages) concerning(ctx context.Context, hashes []string) (ids []string, _ error) {
	places := map[location]bool{}
	if err := p.ledger.pages.Find(ctx, p.runs(), keysOf(hashes, hashKey), func(e sorted.Entry) { places[locationOf(e)] = true }); err != nil {
		return nil, err
	}
	for at := range places {
		r, err := p.ledger.readAt(ctx, at)
		if err != nil {
			return nil, err
		}
		ids = append(ids, r.ID)
	}
	return ids, nil
}

// Beginning returns the ids that begin with some bytes.
func (p Pages) Beginning(ctx context.Context, prefix []byte) (ids []string, _ error) {
	first := append([]byte{byID}, prefix...)
	end := slices.Concat(first, bytes.Repeat([]byte{0xff}, sorted.EntrySize-len(first)))
	for e, err := range p.ledger.pages.Merge(ctx, p.ranges(first, end), 0, false) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, uuid.UUID(e[1:17]).String())
	}
	return ids, nil
}

// Mark is a request's place in the order of their arrival.
type Mark struct {
	Received time.Time
	ID       string
}

// MarkBefore returns the mark that comes before every request that was received from a time on.
func MarkBefore(t time.Time) Mark {
	if latest := time.Unix(0, math.MaxInt64); t.After(latest) { // the index holds no later one
		t = latest
	}
	return Mark{t, uuid.Nil.String()}
}

func markOf(e sorted.Entry) Mark {
	return Mark{time.Unix(0, int64(binary.BigEndian.Uint64(e[2:]))), uuid.UUID(e[10:keySize]).String()}
}

// After returns the requests that were ever paged in a state, or in any if it is empty. They come in the order
// of their arrival or in the reverse, from after a mark. The zero mark stands before the first of either.
func (p Pages) After(ctx context.Context, from Mark, state State, backwards bool) iter.Seq2[Mark, error] {
	return func(yield func(Mark, error) bool) {
		last := ""
		for e, err := range p.ledger.pages.Merge(ctx, p.dated(from, state, backwards), 2, backwards) {
			mark := markOf(e)
			if (mark.ID != last || err != nil) && !yield(mark, err) {
				return
			}
			last = mark.ID
		}
	}
}

// dated returns the parts of the index that After reads.
func (p Pages) dated(from Mark, state State, backwards bool) (ranges []sorted.Range) {
	for _, s := range pagedStates {
		first, end := []byte{byDate, stateByte(s)}, []byte{byDate, stateByte(s) + 1}
		if mark := timeKey(byDate, stateByte(s), from.Received, from.ID); from.ID != "" && backwards {
			end = mark
		} else if from.ID != "" {
			first = append(mark, bytes.Repeat([]byte{0xff}, sorted.EntrySize-keySize)...)
		}
		if state == "" || state == s {
			ranges = append(ranges, p.ranges(first, end)...)
		}
	}
	return ranges
}

// since returns the numbers of the pages after one: all, or those whose requests were in NATS.
func (p Pages) since(ctx context.Context, n int, all bool) (numbers []int, _ error) {
	if all {
		for n < p.Pages {
			n++
			numbers = append(numbers, n)
		}
		return numbers, nil
	}
	for e, err := range p.ledger.pages.Merge(ctx, p.ranges(movedKey(n+1), []byte{isMoved + 1}), 0, false) {
		if err != nil {
			return nil, err
		}
		numbers = append(numbers, locationOf(e).page)
	}
	return slices.Compact(numbers), nil
}
