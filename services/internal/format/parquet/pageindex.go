package parquet

import "slices"

// columnIndex is a ColumnIndex, taken apart page by page.
type columnIndex struct {
	record
	// lists has, by field, the elements of each page.
	lists map[int16][][]item
}

var indexLists = map[int16]byte{
	indexNullPages: typeTrue, indexMins: typeBinary, indexMaxes: typeBinary,
	indexNulls: typeI64, indexRepetitions: typeI64, indexDefinitions: typeI64, indexNaNs: typeI64,
}

// readColumnIndex returns nil if the chunk has none.
func (f *File) readColumnIndex(ps *pages) *columnIndex {
	ix := &columnIndex{f.readIndex(ps.chunk, chunkColumnIndex), map[int16][][]item{}}
	if ix.record == nil {
		return nil
	}
	for id := range indexLists {
		each, items := 1, ix.get(id).list()
		switch id {
		case indexRepetitions:
			each += int(ps.repetition)
		case indexDefinitions:
			each += int(ps.definition)
		}
		if len(items) > 0 || id <= indexMaxes {
			sound(len(items) == each*len(ps.data), "a page index has other pages than its column")
			ix.lists[id] = slices.Collect(slices.Chunk(items, each))
		}
	}
	return ix
}

func (ix *columnIndex) null(page int) bool {
	return ix.lists[indexNullPages][page][0].data[0] == typeTrue
}

func (ix *columnIndex) bound(id int16, page int) []byte { return ix.lists[id][page][0].bytes() }

// bounds returns the telling ones of a page.
func (ix *columnIndex) bounds(c *Column, page int) [][]byte {
	if ix == nil || ix.null(page) && !slices.ContainsFunc(slices.Concat(ix.bound(indexMins, page), ix.bound(indexMaxes, page)), func(b byte) bool { return b != 0 }) {
		return nil
	}
	return c.telling(ix.bound(indexMins, page), ix.bound(indexMaxes, page))
}

func (ix *columnIndex) set(id int16, page int, items ...item) {
	if ix.lists[id] != nil {
		ix.lists[id][page] = items
	}
}

func (ix *columnIndex) count(page int, t tally) {
	ix.set(indexNulls, page, i64(t.nulls))
	ix.set(indexNaNs, page, i64(t.nans))
	for id, counts := range map[int16][]int64{indexRepetitions: t.repetitions, indexDefinitions: t.definitions} {
		var items []item
		for _, n := range counts {
			items = append(items, i64(n))
		}
		ix.set(id, page, items...)
	}
}

func (ix *columnIndex) limit(page int, e extremes) {
	ix.set(indexNullPages, page, flag(!e.known))
	ix.set(indexMins, page, binaryItem(e.least))
	ix.set(indexMaxes, page, binaryItem(e.greatest))
}

// encode writes the index of the pages that are not nil.
func (ix *columnIndex) encode(c *Column, kept []*page) []byte {
	r := ix.upTo(indexNaNs)
	for id, pages := range ix.lists {
		var items []item
		for i, its := range pages {
			if kept[i] != nil {
				items = append(items, its...)
			}
		}
		r = r.with(id, listOf(indexLists[id], items))
	}
	if !ix.ordered(c, kept) {
		r = r.with(indexOrder, i32(0))
	}
	return r.item().data
}

// ordered reports whether the bounds still rise, or fall, if the index says that they do.
func (ix *columnIndex) ordered(c *Column, kept []*page) bool {
	order, wrong, last := c.order(), map[int64]int{1: 1, 2: -1}[ix.int(indexOrder)], -1
	for i := range kept {
		if kept[i] == nil || ix.null(i) || wrong == 0 {
			continue
		}
		for _, id := range []int16{indexMins, indexMaxes} {
			bound := ix.bound(id, i)
			if order == nil || c.width > 0 && len(bound) != c.width || last >= 0 && order(ix.bound(id, last), bound) == wrong {
				return false
			}
		}
		last = i
	}
	return true
}

// moved returns an OffsetIndex whose pages lie some bytes further on.
func moved(index record, by int64) []byte {
	locations := index.get(1).list()
	for i, location := range locations {
		locations[i] = location.record().shift(1, by).item()
	}
	return index.with(1, listOf(typeStruct, locations)).item().data
}

// relocated returns the OffsetIndex of the pages that are not nil, as if they began at 0. changes has what each has gained.
func relocated(index record, kept []*page, changes []tally) record {
	was, sizes := index.get(1).list(), index.get(2).list()
	sound(len(was) == len(kept) && (len(sizes) == 0 || len(sizes) == len(kept)), "a page index has other pages than its column")
	var locations, left []item
	var offset, rows int64
	for i, p := range kept {
		if p != nil {
			locations = append(locations, was[i].record().with(1, i64(offset)).with(2, i32(len(p.raw))).shift(3, rows).item())
			if offset += int64(len(p.raw)); len(sizes) > 0 {
				left = append(left, i64(sizes[i].int()+changes[i].bytes))
			}
		}
		rows += changes[i].rows
	}
	return index.upTo(2).with(1, listOf(typeStruct, locations)).update(2, listOf(typeI64, left))
}
