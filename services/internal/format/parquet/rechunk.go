package parquet

import (
	"maps"
	"slices"
)

// written is a chunk of the new file. Its offsets are still those of a chunk that begins at 0.
type written struct {
	*chunk
	// pages is nil if the chunk's bytes are copied.
	pages       [][]byte
	dataOffset  int64
	columnIndex []byte
	offsetIndex record
	bloom       *bloom
}

// task is what is to become of one chunk.
type task struct {
	*chunk
	edits []Edit
	// strays is set if row groups share the column's dictionary, and has the values that leave them all.
	strays map[string]struct{}
	// stale means that its statistics and its bloom filter are not to be trusted.
	stale bool
}

func (f *File) rechunk(t task) *written {
	w := &written{chunk: t.chunk, offsetIndex: f.readIndex(t.chunk, chunkOffsetIndex), bloom: f.readBloom(t.chunk)}
	if len(t.edits) > 0 || len(t.strays) > 0 || t.stale {
		r := &revision{pages: f.load(t.chunk)}
		r.apply(t.edits)
		dropped := slices.DeleteFunc(r.unused(t.strays != nil), func(entry uint32) bool {
			_, stray := t.strays[string(r.dictionary().at(int(entry)))]
			return t.strays != nil && !stray
		})
		if len(t.edits) > 0 || len(dropped) > 0 || t.stale {
			(&rechunking{revision: r, written: w, index: f.readColumnIndex(r.pages), stale: t.stale, dropped: dropped}).run()
			return w
		}
	}
	if index := f.readIndex(t.chunk, chunkColumnIndex); index != nil {
		w.columnIndex = index.item().data
	}
	return w
}

// rechunking turns a revision into pages and their metadata.
type rechunking struct {
	*revision
	written *written
	index   *columnIndex
	stale   bool
	dropped []uint32

	// out has the new dictionary, and remap the position in it of each old entry.
	out        *pages
	remap      []uint32
	firstMoved uint32
	spare      content
}

func (r *rechunking) run() {
	r.redictionary()
	stats, w := r.meta.record(metaStatistics), r.written
	var whole *extremes
	if r.stale || r.gained || r.took(r.boundsOf(stats), slices.Collect(maps.Values(r.changed))...) {
		whole = &extremes{}
	}
	if w.bloom != nil {
		w.bloom = w.bloom.emptied()
	}
	kept, changes, total := make([]*page, len(r.data)), make([]tally, len(r.data)), tally{}
	for i := range r.data {
		if kept[i], changes[i] = r.repage(i, whole); r.changed[i] != nil {
			total = total.plus(changes[i], 1)
		}
	}
	if stats = total.counted(stats); whole != nil {
		stats = r.bounded(stats, *whole)
	}
	if r.index != nil {
		w.columnIndex = r.index.encode(r.Column, kept)
	}
	if w.offsetIndex != nil {
		w.offsetIndex = relocated(w.offsetIndex, kept, changes)
	}
	r.finish(kept, r.meta.upTo(metaSizeStatistics).shift(metaValues, total.values).update(metaStatistics, stats.item()).
		update(metaSizeStatistics, total.sized(r.meta.record(metaSizeStatistics)).item()))
}

func (r *rechunking) redictionary() {
	r.out = &pages{chunk: r.chunk, head: r.head, words: r.words}
	if len(r.dropped) == 0 && (r.words == nil || r.words.len() == r.head.count) {
		return
	}
	old := r.dictionary()
	words, from := &values{r.width, make([]byte, 0, len(old.data)), make([]uint32, 0, len(old.ends))}, 0
	r.remap = make([]uint32, old.len())
	// The order of texts may be that of categories. Elsewhere the last entry fills a lone gap, so most pages keep their indices.
	if last := old.len() - 1; r.width > 0 && r.physical != fixedArray && !r.Ordered && len(r.dropped) == 1 && int(r.dropped[0]) < last {
		for i := range r.remap {
			r.remap[i] = uint32(i)
		}
		words.addRange(old, 0, last)
		copy(words.at(int(r.dropped[0])), old.at(last))
		r.remap[last], r.firstMoved = r.dropped[0], uint32(last)
		r.out.setDictionary(words, false)
		return
	}
	for n, entry := range append(slices.Clone(r.dropped), uint32(old.len())) {
		for words.addRange(old, from, int(entry)); from < int(entry); from++ {
			r.remap[from] = uint32(from - n)
		}
		if from++; n == 0 {
			r.firstMoved = entry + 1
		}
	}
	r.out.setDictionary(words, old.len() == r.head.count)
}

// took reports whether any of some bounds may have come from a value that went, and that some pages have no more.
func (r *rechunking) took(bounds [][]byte, changes ...*change) bool {
	return slices.ContainsFunc(bounds, func(bound []byte) bool {
		for value := range maps.Keys(r.taken) {
			if r.gives([]byte(value), bound) {
				return !slices.ContainsFunc(changes, func(c *change) bool { return r.has(&c.content, bound) })
			}
		}
		return false
	})
}

// repage returns what becomes of a page, which is nil if nothing is left, and what it has gained.
func (r *rechunking) repage(i int, whole *extremes) (_ *page, gain tally) {
	p, c, bloom := r.data[i], r.changed[i], r.written.bloom
	shifts := p.indexed() && len(r.dropped) > 0
	if highest, known := r.highest[i]; known && highest < r.firstMoved {
		shifts = false
	}
	if c == nil && !shifts && whole == nil && bloom == nil {
		return p, gain
	}
	ct, stats := r.content(i), p.inner.record(p.statisticsField())
	if whole != nil {
		r.widen(whole, ct)
	}
	if bloom != nil {
		bloom.addAll(r.pages, ct)
	}
	if c != nil {
		now := r.tally(ct)
		if gain = now.plus(c.before, -1); r.index != nil {
			r.index.count(i, now)
		}
		stats = gain.counted(stats)
	}
	if c != nil && ct.count == 0 {
		return nil, gain
	}
	if bounds := append(r.boundsOf(stats), r.index.bounds(r.Column, i)...); r.stale || c != nil && (r.gained || ct.present() == 0 || r.took(bounds, c)) {
		var e extremes
		r.widen(&e, ct)
		if stats = r.bounded(stats, e); !e.known && ct.present() > 0 {
			r.index = nil // it has no way to say that a page's bounds are not known
		} else if r.index != nil {
			r.index.limit(i, e)
		}
	}
	if r.stale || c != nil {
		like := *p
		if like.inner, p = p.inner.update(p.statisticsField(), stats.item()), &like; c == nil {
			p = p.rebuilt(p.inner, p.body, int(p.header.int(headerPlainSize)))
		}
	}
	if shifts = shifts && len(ct.indices) > 0 && slices.Max(ct.indices) >= r.firstMoved; shifts {
		for n, entry := range ct.indices {
			ct.indices[n] = r.remap[entry]
		}
	}
	if shifts || c != nil {
		p = r.out.encode(p, ct, &r.spare)
	}
	return p, gain
}

// finish describes the pages that are left.
func (r *rechunking) finish(kept []*page, meta record) {
	w, c := r.written, *r.chunk
	c.size, c.plainSize, c.count = 0, 0, 0
	counts := map[int64]int{} // of pages, by encoding
	for _, p := range slices.DeleteFunc(append([]*page{r.out.head}, kept...), func(p *page) bool { return p == nil }) {
		w.pages, c.size = append(w.pages, p.raw), c.size+int64(len(p.raw))
		c.plainSize += int64(len(p.raw)-len(p.body)) + p.header.int(headerPlainSize)
		if p.kind == dictionaryPage {
			w.dataOffset = c.size
		} else {
			c.count += int64(p.count)
			counts[p.encoding]++
		}
	}
	if c.count != meta.int(metaValues) {
		check(errMiswritten)
	}
	var encodings []item
	for _, encoded := range meta.get(metaEncodingCounts).list() {
		if e := encoded.record(); e.int(1) == dictionaryPage {
			encodings = append(encodings, encoded)
		} else if n := counts[e.int(2)]; n > 0 {
			encodings = append(encodings, e.with(3, i32(n)).item())
		}
	}
	c.meta = meta.with(metaSize, i64(c.size)).with(metaPlainSize, i64(c.plainSize)).update(metaEncodingCounts, listOf(typeStruct, encodings))
	w.chunk = &c
}
