package parquet

import (
	"bytes"
	"slices"
)

// revision is a chunk with some edits made.
type revision struct {
	*pages
	// changed has what is left of the pages that lose or gain a value, by position.
	changed map[int]*change
	// taken has the values that went, each with a row that had it, and doubted the dictionary's entries among them.
	taken   map[string]int
	doubted map[uint32]struct{}
	// gained means that a value came, and added has the positions of those that the dictionary lacked.
	gained bool
	added  map[string]uint32

	// highest has the greatest index of each page that unused has read.
	highest map[int]uint32
	scratch content
}

// change is what becomes of one page.
type change struct {
	content
	before tally
}

// apply makes the edits, which touch the column, in memory. It decodes no page that it can pass over.
func (r *revision) apply(edits []Edit) {
	r.changed, r.taken, r.doubted, r.added = map[int]*change{}, map[string]int{}, map[uint32]struct{}{}, map[string]uint32{}
	row := 0 // how many have begun
	for i, p := range r.data {
		if len(edits) == 0 {
			break
		} else if r.repetition == 0 && edits[0].Row >= row+p.count {
			row += p.count
			continue
		}
		old := r.decode(p, &r.scratch)
		var c *change
		copied, held := 0, 0
		keep := func(to int) {
			present := r.defined(old, copied, to)
			c.addRange(old, copied, to, held, held+present)
			copied, held = to, held+present
		}
		// A row of a list may go on in the next page, so its edit stays first until another row begins.
		for at := 0; at < old.count && len(edits) > 0; at++ {
			begins := r.repetition == 0 || old.repetitions[at] == 0
			if r.repetition == 0 && edits[0].Row > row {
				skipped := min(edits[0].Row-row, old.count-at-1)
				at, row = at+skipped, row+skipped
			}
			if begins {
				if row++; edits[0].Row < row-1 {
					edits = edits[1:]
				}
			}
			if len(edits) == 0 || edits[0].Row != row-1 {
				continue
			} else if c == nil {
				c = &change{content: r.roomFor(old), before: r.tally(old)}
				r.changed[i] = c
			}
			if keep(at); r.defined(old, at, at+1) == 1 {
				r.take(old, held, row-1)
				held++
			}
			if copied++; begins {
				r.add(&c.content, edits[0].cells[r.Number])
			}
			if r.repetition == 0 {
				edits = edits[1:]
			}
		}
		if c != nil {
			keep(old.count)
		}
	}
	sound(len(edits) == 0 || len(edits) == 1 && edits[0].Row == row-1, "a column has fewer rows than its row group")
}

func (r *revision) roomFor(old *content) content {
	return content{
		repetitions: make([]uint8, 0, len(old.repetitions)), definitions: make([]uint8, 0, len(old.definitions)),
		indexed: old.indexed, indices: make([]uint32, 0, len(old.indices)),
		values: values{r.width, make([]byte, 0, len(old.values.data)), make([]uint32, 0, len(old.values.ends))},
	}
}

// addRange adds some values of another page, given also where those are that are not null.
func (ct *content) addRange(other *content, from, to, first, end int) {
	if ct.count += to - from; len(other.repetitions) > 0 {
		ct.repetitions = append(ct.repetitions, other.repetitions[from:to]...)
	}
	if len(other.definitions) > 0 {
		ct.definitions = append(ct.definitions, other.definitions[from:to]...)
	}
	if ct.indexed {
		ct.indices = append(ct.indices, other.indices[first:end]...)
	} else {
		ct.values.addRange(&other.values, first, end)
	}
}

func (r *revision) take(old *content, i, row int) {
	if r.taken[string(r.value(old, i))] = row; old.indexed {
		r.doubted[old.indices[i]] = struct{}{}
	}
}

func (r *revision) add(ct *content, cells []cell) {
	for _, c := range cells {
		if ct.count++; r.repetition > 0 {
			ct.repetitions = append(ct.repetitions, c.repetition)
		}
		if r.definition > 0 {
			ct.definitions = append(ct.definitions, c.definition)
		}
		if c.definition < r.definition {
			continue
		} else if r.gained = true; ct.indexed {
			ct.indices = append(ct.indices, r.indexOf(c.value))
		} else {
			ct.values.add(c.value)
		}
	}
}

// indexOf finds a value in the dictionary, which gains it if need be.
func (r *revision) indexOf(value []byte) uint32 {
	words := r.dictionary()
	if len(r.added) == 0 {
		for i := range words.len() {
			r.added[string(words.at(i))] = uint32(i)
		}
		words.data = slices.Clip(words.data) // it may share the file's bytes
	}
	if _, has := r.added[string(value)]; !has {
		r.added[string(value)] = uint32(words.len())
		words.add(value)
	}
	return r.added[string(value)]
}

// content returns what a page holds now. It is only valid until the next call.
func (r *revision) content(i int) *content {
	if c := r.changed[i]; c != nil {
		return &c.content
	}
	return r.decode(r.data[i], &r.scratch)
}

// unused returns, in order, the entries of the dictionary that no row has: among all, or among those that the edits took.
func (r *revision) unused(all bool) (entries []uint32) {
	if r.head == nil || !all && len(r.doubted) == 0 {
		return nil
	}
	const unseen = 1
	r.highest = map[int]uint32{}
	marks, left := make([]byte, r.dictionary().len()), len(r.doubted)
	for entry := range r.doubted {
		marks[entry] = unseen
	}
	if all {
		marks, left = bytes.Repeat([]byte{unseen}, len(marks)), len(marks)
	}
	for _, decoded := range []bool{true, false} {
		for i := 0; i < len(r.data) && left > 0; i++ {
			if r.data[i].indexed() && (r.changed[i] != nil) == decoded {
				highest := uint32(0)
				for _, entry := range r.content(i).indices {
					left, marks[entry], highest = left-int(marks[entry]), 0, max(highest, entry)
				}
				r.highest[i] = highest
			}
		}
	}
	for entry := 0; len(entries) < left; entry++ {
		if marks[entry] == unseen {
			entries = append(entries, uint32(entry))
		}
	}
	return entries
}
