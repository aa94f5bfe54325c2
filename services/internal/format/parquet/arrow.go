package parquet

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"slices"
)

// arrowKey names the property in which Arrow's writers keep their own schema: a message of FlatBuffers, in base64.
const arrowKey = "ARROW:schema"

// The fields of Arrow's Message, Schema, Field and DictionaryEncoding that lead to a column's categories.
const (
	messageHeader     = 2
	schemaFields      = 1
	fieldDictionary   = 4
	fieldChildren     = 5
	dictionaryOrdered = 2
)

// Metadata returns the keys and values of the file's key-value metadata. Arrow's schema, which has more of them, is decoded.
func (f *File) Metadata() (texts [][]byte, err error) {
	defer catch(&err)
	for _, pair := range f.footer.get(fileProperties).list() {
		key, value := pair.record().get(1).bytes(), pair.record().get(2).bytes()
		if string(key) == arrowKey {
			if decoded, err := base64.StdEncoding.AppendDecode(nil, value); err == nil {
				value = decoded
			}
		}
		texts = append(texts, key, value)
	}
	return texts, nil
}

// readCategories marks the columns that Arrow's schema calls categorical. Parquet's own has no word for that.
func (f *File) readCategories() {
	texts, err := f.Metadata()
	check(err)
	for pair := range slices.Chunk(texts, 2) {
		if string(pair[0]) != arrowKey {
			continue
		}
		// No reader can go by a schema that is damaged, or that has other columns than the file.
		leaves, err := arrowLeaves(pair[1], maxDepth*len(f.Columns))
		for i := 0; err == nil && len(leaves) == len(f.Columns) && i < len(leaves); i++ {
			f.Columns[i].Categorical, f.Columns[i].Ordered = leaves[i].Categorical, leaves[i].Ordered
		}
	}
}

// arrowLeaves returns the leaves of a schema that has at most some fields.
func arrowLeaves(message []byte, fields int) (leaves []Column, err error) {
	defer catch(&err)
	message = bytes.TrimPrefix(message, []byte{255, 255, 255, 255})
	b := flatBuffer(message[min(4, len(message)):]) // after its length
	var walk func(vector, depth int)
	walk = func(vector, depth int) {
		for i := range b.number(vector, 4) {
			fields--
			sound(fields >= 0 && depth <= maxDepth, "Arrow's schema has too many fields")
			field := b.follow(vector + 4 + 4*i)
			if children := b.child(field, fieldChildren); children != 0 && b.number(children, 4) > 0 {
				walk(children, depth+1)
			} else if dictionary := b.child(field, fieldDictionary); dictionary != 0 {
				ordered := b.slot(dictionary, dictionaryOrdered)
				leaves = append(leaves, Column{Categorical: true, Ordered: ordered != 0 && b.number(ordered, 1) != 0})
			} else {
				leaves = append(leaves, Column{})
			}
		}
	}
	walk(b.child(b.child(b.follow(0), messageHeader), schemaFields), 0)
	return leaves, nil
}

// flatBuffer is read by positions. Position 0 stands for a field that is absent.
type flatBuffer []byte

// number returns an unsigned one of up to four bytes.
func (b flatBuffer) number(at, size int) int {
	sound(at >= 0 && at <= len(b)-size, "Arrow's schema is cut short")
	var word [4]byte
	copy(word[:], b[at:at+size])
	return int(binary.LittleEndian.Uint32(word[:]))
}

func (b flatBuffer) follow(at int) int { return at + b.number(at, 4) }

// slot returns where a table has one of its fields.
func (b flatBuffer) slot(table, field int) int {
	layout := table - int(int32(b.number(table, 4)))
	if entry := 4 + 2*field; entry < b.number(layout, 2) && b.number(layout+entry, 2) != 0 {
		return table + b.number(layout+entry, 2)
	}
	return 0
}

// child returns the table or the vector that a field points to.
func (b flatBuffer) child(table, field int) int {
	if at := b.slot(table, field); at != 0 {
		return b.follow(at)
	}
	return 0
}
