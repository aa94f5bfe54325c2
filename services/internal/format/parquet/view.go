package parquet

import (
	"encoding/json"
	"strconv"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

// View gives some fields of a file's rows as Avro rows. A list is an array, whichever way its
// writer nested it. A map is one if its keys are strings, and otherwise an array of keys and values.
type View struct {
	Schema *avro.Schema
	// Columns has those of its fields, in the order of [avro.Selector.Columns]. The constants come after them.
	Columns []*Column

	file      *File
	shape     *shape
	constants int
	tail      []byte
}

// Constant is a value that every row of a file has, since a folder's name says so.
type Constant struct {
	Name, Value string
	Null        bool
}

// shape is how a part of the schema is written in Avro.
type shape struct {
	kind                   shapeKind
	definition, repetition uint8
	inner                  []*shape
	from, to               int // its columns among the view's
}

type shapeKind int

const (
	leafShape shapeKind = iota
	recordShape
	optionalShape
	arrayShape // or a map, whose elements are a key and a value
)

// View returns the fields of the top level that pass a test, followed by some constants.
func (f *File) View(wanted func(name string) bool, constants []Constant) (*View, error) {
	v := &View{file: f, constants: len(constants)}
	top := *f.root
	top.children = nil
	for _, child := range f.root.children {
		if wanted(child.name) {
			top.children = append(top.children, child)
		}
	}
	b := builder{View: v}
	shape, fields := b.fields(&top)
	for _, c := range constants {
		fields = append(fields, object{"name": c.Name, "type": []any{"null", "string"}})
		if c.Null {
			v.tail = append(v.tail, 0)
		} else {
			v.tail = appendBytes(append(v.tail, 2), []byte(c.Value))
		}
	}
	text, err := json.Marshal(object{"type": "record", "name": "row", "fields": fields})
	if v.shape = shape; err == nil {
		v.Schema, err = avro.ParseSchema(text)
	}
	return v, err
}

// Constants returns the one row that some constants make by themselves, and its schema.
func Constants(constants []Constant) (*avro.Schema, []byte) {
	v, _ := (&File{root: &node{}}).View(nil, constants) // it is a record of strings
	return v.Schema, v.tail
}

type object = map[string]any

type builder struct {
	*View
	named int
}

func (b *builder) name() string {
	b.named++
	return "t" + strconv.Itoa(b.named)
}

func around(kind shapeKind, n *node, inner ...*shape) *shape {
	return &shape{kind, n.definition, n.repetition, inner, inner[0].from, inner[len(inner)-1].to}
}

// field describes a node, with its being optional or repeated.
func (b *builder) field(n *node) (*shape, any) {
	s, schema := b.body(n)
	switch n.repeats {
	case optional:
		return around(optionalShape, n, s), []any{"null", schema}
	case repeated:
		return around(arrayShape, n, s), object{"type": "array", "items": schema}
	}
	return s, schema
}

func (b *builder) fields(n *node) (*shape, []any) {
	s, fields := &shape{kind: recordShape, from: len(b.Columns)}, []any{}
	for _, child := range n.children {
		inner, schema := b.field(child)
		s.inner, fields = append(s.inner, inner), append(fields, object{"name": child.name, "type": schema})
	}
	s.to = len(b.Columns)
	return s, fields
}

func (b *builder) body(n *node) (*shape, any) {
	if n.column != nil {
		b.Columns = append(b.Columns, n.column)
		return &shape{kind: leafShape, definition: n.definition, from: len(b.Columns) - 1, to: len(b.Columns)}, b.leaf(n.column)
	}
	switch each := n.children[0]; {
	case len(n.children) > 1 || each.repeats != repeated || n.logical != list && n.logical != mapping:
		s, fields := b.fields(n)
		return s, object{"type": "record", "name": b.name(), "fields": fields}
	case n.logical == mapping && len(each.children) == 2 && each.children[0].repeats == required && each.children[0].column != nil && each.children[0].column.Text():
		key, _ := b.field(each.children[0])
		value, schema := b.field(each.children[1])
		return around(arrayShape, each, key, value), object{"type": "map", "values": schema}
	case n.logical == list && len(each.children) == 1 && each.children[0].repeats != repeated && each.name != "array" && each.name != n.name+"_tuple":
		element, schema := b.field(each.children[0])
		return around(arrayShape, each, element), object{"type": "array", "items": schema}
	default: // the repeated field is itself the element, as early writers had it
		return b.field(each)
	}
}

// leaf returns a type that holds every value of the column exactly.
func (b *builder) leaf(c *Column) any {
	schema := object{"type": [...]string{"boolean", "long", "long", "fixed", "float", "double", "bytes", "fixed"}[c.physical]}
	switch {
	case c.Text(), c.void(): // the path of an identifier may go on inside a string
		return "string"
	case c.numeral():
		schema["type"], schema["logicalType"] = "bytes", decimal
	case c.physical == int96Type:
		schema["logicalType"] = avro.Int96
	case c.logical != "":
		schema["logicalType"] = c.logical
	}
	if c.logical == decimal {
		schema["scale"] = c.scale
	}
	if schema["type"] == "fixed" {
		schema["name"], schema["size"] = b.name(), c.width
	}
	return schema
}

// numeral reports whether the column has whole numbers that only a decimal of Avro's can stand for.
func (c *Column) numeral() bool {
	return (c.physical == int32Type || c.physical == int64Type) && !c.Whole() && !c.void()
}
