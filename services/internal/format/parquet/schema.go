package parquet

import "strings"

// node is an element of the schema.
type node struct {
	name     string
	repeats  int64
	logical  annotation
	children []*node
	column   *Column // nil for a group
	// definition and repetition are the levels at which it is there, and at which it comes again.
	definition, repetition uint8
}

// Column is a leaf of the schema.
type Column struct {
	*node
	// Number is its position among the file's columns, and Path its names joined by dots.
	Number int
	Path   string
	// Categorical means that its writer gave it a list of categories, which is its dictionary, and Ordered that the list ranks them.
	Categorical, Ordered bool

	physical int64
	width    int // of a value, or 0 if that varies. A boolean takes a byte.
	scale    int64
}

// annotation is a logical type, under the name that Avro has for it if there is one.
type annotation string

const (
	textual   annotation = "string"
	decimal   annotation = "decimal"
	unsigned  annotation = "unsigned"
	half      annotation = "float16"
	list      annotation = "list"
	mapping   annotation = "map"
	nothing   annotation = "null"      // pyarrow's type for what it has only seen empty
	unordered annotation = "unordered" // an interval, a geometry, or what is newer than this package
)

var (
	timestamps = map[int16]annotation{1: "timestamp-millis", 2: "timestamp-micros", 3: "timestamp-nanos"}

	logicalTypes = map[int16]annotation{
		1: textual, 2: mapping, 3: list, 4: textual, 5: decimal, 6: "date", 7: "", 11: nothing, 12: textual, 13: "", 14: "uuid", 15: half,
	}
	convertedTypes = map[int64]annotation{
		0: textual, 1: mapping, 2: mapping, 3: list, 4: textual, 5: decimal, 6: "date", 9: timestamps[1], 10: timestamps[2],
		11: unsigned, 12: unsigned, 13: unsigned, 14: unsigned, 19: textual, 21: unordered,
	}
	widths = map[int64]int{boolean: 1, int32Type: 4, int64Type: 8, int96Type: 12, floatType: 4, doubleType: 8, byteArray: 0}
)

func annotationOf(element record) (_ annotation, scale int64) {
	const timestamp, integer = 8, 10
	logical := element.record(elementLogical)
	if len(logical) == 0 {
		if !element.has(elementConverted) {
			return "", 0
		}
		return convertedTypes[element.int(elementConverted)], element.int(elementScale)
	}
	switch known, is := logicalTypes[logical[0].id]; {
	case known == decimal:
		return decimal, logical[0].record().int(1)
	case is:
		return known, 0
	case logical[0].id == integer && logical[0].record().get(2).kind == typeFalse:
		return unsigned, 0
	case logical[0].id == integer:
		return "", 0
	case logical[0].id == timestamp:
		for _, unit := range logical[0].record().record(2) {
			return timestamps[unit.id], 0
		}
	}
	return unordered, 0
}

func (f *File) readSchema(elements []item) {
	var read func(parent *node, path []string) *node
	names := 0
	read = func(parent *node, path []string) *node {
		sound(len(elements) > 0, "its schema is cut short")
		element := elements[0].record()
		n, scale := &node{name: string(element.get(elementName).bytes())}, int64(0)
		if elements = elements[1:]; parent != nil {
			n.repeats, path = element.int(elementRepetition), append(path, n.name)
			n.logical, scale = annotationOf(element)
			n.definition, n.repetition = parent.definition+uint8(min(n.repeats, 1)), parent.repetition+uint8(n.repeats/repeated)
		}
		sound(n.repeats >= required && n.repeats <= repeated, "a field is neither required, optional nor repeated")
		if len(path) > maxDepth {
			refuse("its schema is nested deeper than the limit of %d", maxDepth)
		}
		for range element.int(elementChildren) {
			n.children = append(n.children, read(n, path))
		}
		if len(n.children) > 0 {
			return n
		} else if parent == nil || !element.has(elementType) {
			refuse("its schema has a group with no fields")
		}
		c := &Column{node: n, Number: len(f.Columns), Path: strings.Join(path, "."), physical: element.int(elementType), scale: scale}
		names = within(int64(names+len(c.Path)), maxFooter, "the list of its columns")
		var known bool
		if c.width, known = widths[c.physical]; c.physical == fixedArray {
			c.width = within(element.int(elementLength), 1<<20, "a fixed value")
			known = c.width > 0
		}
		if !known {
			refuse("the column %.64q has a type that is not known", c.Path)
		}
		n.column, f.Columns = c, append(f.Columns, c)
		return n
	}
	f.root = read(nil, nil)
	sound(len(elements) == 0, "its schema has elements that belong to nothing")
}

// Text reports whether the column's values are strings.
func (c *Column) Text() bool { return c.physical == byteArray && c.logical == textual }

// void reports whether the column has only nulls.
func (c *Column) void() bool { return c.logical == nothing && c.repeats == optional }

// Whole reports whether they are signed numbers of four or eight bytes, little-endian.
func (c *Column) Whole() bool {
	return (c.physical == int32Type || c.physical == int64Type) && c.logical != unsigned && c.logical != decimal && !c.void()
}
