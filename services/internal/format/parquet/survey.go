package parquet

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"
)

// Residue says which columns of a file have, or may come to have, values outside its rows.
type Residue struct {
	// Shared have dictionaries that were not made from their own row group alone, as pyarrow's of a categorical column are.
	Shared []int `json:"shared,omitempty"`
	// Strays have a value in a dictionary that no row of the file has.
	Strays []int `json:"strays,omitempty"`
	// Stale have statistics, a page index or a bloom filter with a value that their rows lack. In Blind it is the filter, which does not say what value.
	Stale []int `json:"stale,omitempty"`
	Blind []int `json:"blind,omitempty"`
}

// Reader appends what its caller wants to know of a value. It is not called from two goroutines.
type Reader func(notes []uint64, value []byte) []uint64

// Hit is one such note.
type Hit struct {
	Row  int64
	Note uint64
}

// Surveyor is told what a survey finds. Only Watch is called from several goroutines at once.
type Surveyor struct {
	// Watch returns a new Reader for a column, or nil.
	Watch func(*Column) Reader
	Found func([]Hit) error
	// Stray gets each value of a dictionary that no row of the file has, and each bound that no value under it gives.
	Stray func(c *Column, value []byte) error
}

// surveyed is what one chunk has outside its rows.
type surveyed struct {
	*Column
	dictionary   uint64 // the hash of its page
	loose, blind bool
	baseless     [][]byte
}

// Survey decodes every page, on all cores, and compares the rows with the dictionaries, statistics, page indexes and bloom filters.
func (f *File) Survey(ctx context.Context, s Surveyor) (residue Residue, err error) {
	defer catch(&err)
	var mu sync.Mutex
	alone := func(call func() error) {
		mu.Lock()
		defer mu.Unlock()
		check(call())
	}
	shared, stale, blind, seen := map[int]bool{}, map[int]bool{}, map[int]bool{}, map[[2]uint64]bool{}
	check(inOrder(ctx, func(start func(func() surveyed)) {
		for group, g := range f.Groups {
			for _, c := range f.chunks(group) {
				start(func() surveyed {
					return f.survey(f.load(c), g.First, s.Watch(c.Column), func(hits []Hit) { alone(func() error { return s.Found(hits) }) })
				})
			}
		}
	}, func(c surveyed) {
		key := [2]uint64{uint64(c.Number), c.dictionary}
		if c.loose || c.dictionary != 0 && seen[key] {
			shared[c.Number] = true
		}
		if seen[key] = true; c.blind {
			blind[c.Number], stale[c.Number] = true, true
		}
		for _, bound := range c.baseless {
			if stale[c.Number] = true; c.width == 0 || len(bound) == c.width {
				alone(func() error { return s.Stray(c.Column, bound) })
			}
		}
	}))
	residue = Residue{Shared: slices.Sorted(maps.Keys(shared)), Stale: slices.Sorted(maps.Keys(stale)), Blind: slices.Sorted(maps.Keys(blind))}
	for _, column := range residue.Shared {
		strays := f.strays(ctx, column, NoEdits)
		if len(strays) > 0 {
			residue.Strays = append(residue.Strays, column)
		}
		for value := range strays {
			check(s.Stray(f.Columns[column], []byte(value)))
		}
	}
	return residue, nil
}

func (f *File) survey(ps *pages, first int64, read Reader, found func([]Hit)) surveyed {
	s, words, index, filter := surveyed{Column: ps.Column}, ps.dictionary(), f.readColumnIndex(ps), f.readBloom(ps.chunk)
	used, bounds, row := make([]bool, words.len()), ps.boundsOf(ps.meta.record(metaStatistics)), first
	var own *bloom
	if filter != nil {
		own = filter.emptied()
	}
	if offsets := f.readIndex(ps.chunk, chunkOffsetIndex); offsets != nil {
		sound(len(offsets.get(1).list()) == len(ps.data), "a page index has other pages than its column")
	}
	w := newWatcher(ps, read, found)
	var ct content
	for i, p := range ps.data {
		ps.decode(p, &ct)
		sound(row > first || len(ct.repetitions) == 0 || ct.repetitions[0] == 0, "a column begins in the middle of a row")
		for _, entry := range ct.indices {
			used[entry] = true
		}
		if own != nil {
			own.addAll(ps, &ct)
		}
		if w != nil {
			w.page(&ct, row)
		}
		bounds, row = ps.baseless(bounds, &ct), row+int64(ps.rowsIn(&ct))
		s.baseless = append(s.baseless, ps.baseless(append(ps.boundsOf(p.inner.record(p.statisticsField())), index.bounds(ps.Column, i)...), &ct)...)
	}
	sound(row-first == int64(ps.rows), "a column has other rows than its row group")
	if s.baseless, s.loose, s.blind = append(s.baseless, bounds...), slices.Contains(used, false), filter != nil && filter.exceeds(own); words.len() > 1 {
		s.dictionary = xxhash.Sum64(words.data)
	}
	return s
}

// watcher shows a chunk's values to a Reader, and those of its dictionary only once.
type watcher struct {
	*pages
	read  Reader
	found func([]Hit)
	// notes has those of the dictionary's entries, and ends where the notes of each end.
	notes []uint64
	ends  []uint32
	hits  []Hit
}

// newWatcher returns nil if there is no Reader.
func newWatcher(ps *pages, read Reader, found func([]Hit)) *watcher {
	if read == nil {
		return nil
	}
	w, words := &watcher{pages: ps, read: read, found: found}, ps.dictionary()
	w.ends = make([]uint32, words.len()+1)
	for i := range words.len() {
		w.notes = read(w.notes, words.at(i))
		w.ends[i+1] = uint32(len(w.notes))
	}
	return w
}

// page reads a page, before which some rows have begun.
func (w *watcher) page(ct *content, row int64) {
	if ct.indexed && len(w.notes) == 0 {
		return
	}
	var notes []uint64
	for at, held := 0, 0; at < ct.count; at++ {
		if w.repetition == 0 || ct.repetitions[at] == 0 {
			row++
		}
		if w.definition > 0 && ct.definitions[at] < w.definition {
			continue
		} else if ct.indexed {
			notes = w.notes[w.ends[ct.indices[held]]:w.ends[ct.indices[held]+1]]
		} else {
			notes = w.read(notes[:0], ct.values.at(held))
		}
		for _, note := range notes {
			w.hits = append(w.hits, Hit{row - 1, note})
		}
		if held++; len(w.hits) >= 1<<16 {
			w.flush()
		}
	}
	w.flush()
}

func (w *watcher) flush() {
	if len(w.hits) > 0 {
		w.found(w.hits)
		w.hits = w.hits[:0]
	}
}
