package segment

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// Selection says which datoms a caller wants. It is safe for concurrent use.
type Selection struct {
	entities []int64 // ascending and distinct
	// filter has one bit set for each entity, and at least 64 times as many
	// bits, so that nearly every other id is turned away by a single load.
	filter []uint64
	// encoded is the same for the ids as they are written, which spares decoding them.
	encoded []uint64
	shift   uint

	attributes map[string]bool
	lengths    uint64 // bit n%64 is set if an attribute's name has n bytes
}

// NewSelection selects the datoms whose e or ref is one of the entities, and
// those whose attribute is one of the attributes. With neither it selects none.
func NewSelection(entities []int64, attributes []string) *Selection {
	s := &Selection{entities: slices.Clone(entities), attributes: make(map[string]bool, len(attributes))}
	slices.Sort(s.entities)
	s.entities = slices.Compact(s.entities)

	order := max(bits.Len(uint(len(s.entities))), 6)
	s.filter, s.encoded, s.shift = make([]uint64, 1<<order), make([]uint64, 1<<order), uint(64-6-order)
	for _, id := range s.entities {
		bit := scatter(id) >> s.shift
		s.filter[bit/64] |= 1 << (bit % 64)
		var word [binary.MaxVarintLen64]byte
		binary.PutVarint(word[:], id)
		bit = scatterEncoded(binary.LittleEndian.Uint64(word[:])) >> s.shift
		s.encoded[bit/64] |= 1 << (bit % 64)
	}
	for _, name := range attributes {
		s.attributes[name] = true
		s.lengths |= 1 << (len(name) % 64)
	}
	return s
}

func (s *Selection) selects(r *record, data []byte) bool {
	return s.mayHave(r.e) && s.has(r.e) ||
		r.hasRef && s.mayHave(r.ref) && s.has(r.ref) ||
		s.lengths>>(uint(r.attribute.to-r.attribute.from)%64)&1 != 0 && s.attributes[string(r.attribute.of(data))]
}

func (s *Selection) mayHave(id int64) bool {
	bit := scatter(id) >> (s.shift % 64)
	return s.filter[bit/64]>>(bit%64)&1 != 0
}

func (s *Selection) has(id int64) bool {
	_, found := slices.BinarySearch(s.entities, id)
	return found
}

// scatter spreads nearby ids over the high bits of the result.
func scatter(id int64) uint64 { return uint64(id) * 0x9e3779b97f4a7c15 }

// scatterEncoded does so for a long's own bytes. Without their continuation
// bits, a long that was written wider than it need be gives the same.
func scatterEncoded(word uint64) uint64 { return word &^ highBits * 0x9e3779b97f4a7c15 }
