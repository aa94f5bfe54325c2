package segment

import (
	"encoding/binary"
	"encoding/json"
)

// fields lists Schema's fields in order, with their Avro types.
var fields = [...]struct{ name, kind string }{
	{"e", "long"}, {"ref", "long"}, {"attribute_name", "string"}, {"value_type", "string"},
	{"v", "string"}, {"t", "long"}, {"tx_instant", "long"}, {"added", "boolean"},
}

const (
	refField     = 1
	instantField = 6
)

// layout says how a file encodes Schema's fields. Other tools differ in small
// ways: Spark, left to itself, makes every field a union with null last, and
// writes instants in microseconds.
type layout struct {
	fields [len(fields)]fieldLayout
	micros bool
}

type fieldLayout struct {
	union      bool
	nullBranch int
}

// ownLayout is that of Schema.
var ownLayout = layout{fields: [len(fields)]fieldLayout{refField: {union: true}}}

func parseLayout(schema string) (layout, error) {
	if schema == Schema {
		return ownLayout, nil
	}
	var parsed struct {
		Type   string
		Fields []struct {
			Name string
			Type any
		}
	}
	if json.Unmarshal([]byte(schema), &parsed) != nil || parsed.Type != "record" || len(parsed.Fields) != len(fields) {
		return layout{}, corrupt("the schema is not a record of a segment's %d fields", len(fields))
	}
	var l layout
	for i, want := range fields {
		var valueType any
		l.fields[i], valueType = splitUnion(parsed.Fields[i].Type)
		kind, logical := typeName(valueType)
		fits := logical == ""
		switch i {
		case refField:
			fits = fits && l.fields[i].union
		case instantField:
			l.micros = logical == "timestamp-micros"
			fits = l.micros || logical == "timestamp-millis"
		}
		if !fits || kind != want.kind || parsed.Fields[i].Name != want.name {
			return layout{}, corrupt("the schema's field %d is not a segment's %s", i+1, want.name)
		}
	}
	return l, nil
}

// splitUnion takes the null out of a union of null and one other type.
func splitUnion(avroType any) (fieldLayout, any) {
	if branches, _ := avroType.([]any); len(branches) == 2 {
		for i, branch := range branches {
			if kind, _ := typeName(branch); kind == "null" {
				return fieldLayout{union: true, nullBranch: i}, branches[1-i]
			}
		}
	}
	return fieldLayout{}, avroType
}

func typeName(avroType any) (kind, logical string) {
	if object, ok := avroType.(map[string]any); ok {
		logical, _ = object["logicalType"].(string)
		avroType = object["type"]
	}
	kind, _ = avroType.(string)
	return kind, logical
}

// convert appends count records in this layout to dst, in ownLayout, so that
// nothing else in the package has to know any other.
func (l *layout) convert(dst, records []byte, count int) ([]byte, error) {
	c := cursor{data: records}
	for range count {
		for i, f := range l.fields {
			if f.union && c.branch() == f.nullBranch {
				if i != refField {
					return nil, corrupt("a record has no %s", fields[i].name)
				}
				dst = append(dst, 0)
				continue
			}
			start := c.pos
			switch {
			case i == refField:
				dst = binary.AppendVarint(append(dst, 2), c.long())
			case i == instantField && l.micros:
				micros := c.long()
				if micros%1000 != 0 {
					return nil, corrupt("a tx_instant is finer than a millisecond")
				}
				dst = binary.AppendVarint(dst, micros/1000)
			case fields[i].kind == "long":
				dst = binary.AppendVarint(dst, c.long())
			case fields[i].kind == "string":
				dst = appendBytes(dst, c.bytes())
			default:
				c.boolean()
				dst = append(dst, records[start:c.pos]...)
			}
		}
		if c.bad {
			return nil, errRecord
		}
	}
	if c.left() != 0 {
		return nil, errCount
	}
	return dst, nil
}
