package avro

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"time"
	"unicode/utf8"
)

// Shape says what a Node is in JSON.
type Shape int

// The shapes.
const (
	Scalar Shape = iota
	Object       // a record or a map
	List
)

// Node is one value of a row, with all that is inside it. Unions take no node.
type Node struct {
	// Name is that of a field, or a map's key.
	Name  string
	Shape Shape
	// Element is as in [Value.Elements], if it is an element of an array or a map, and otherwise -1.
	Element int
	// Plain is a Scalar as encoding/json takes it: a time as text, and a decimal with its digits.
	Plain    any
	Children []Node

	union, own Edit
}

// Is reports whether a selector has visited this very value.
func (n Node) Is(v Value) bool { return !v.Key && (v.Clear() == n.own || v.Clear() == n.union) }

// Tree decodes a row that Split has checked.
func (s *Schema) Tree(row []byte) Node { return (&cursor{data: row}).node(s) }

func (c *cursor) node(s *Schema) Node {
	n := Node{Element: -1, own: Edit{start: c.pos, clear: s}}
	switch start := c.pos; s.kind {
	case kindUnion:
		branch := c.node(s.branches[c.choice(len(s.branches))])
		branch.union = n.own
		return branch
	case kindRecord:
		n.Shape = Object
		for _, f := range s.fields {
			if f.schema.empty && f.schema.kind == kindRecord {
				continue // it has no values, and may nest without end
			}
			field := c.node(f.schema)
			field.Name = f.name
			n.Children = append(n.Children, field)
		}
	case kindArray, kindMap:
		if n.Shape = List; s.kind == kindMap {
			n.Shape = Object
		} else if s.items.empty {
			c.skip(s, 0)
			break
		}
		c.elements(s, func(start int, key []byte) {
			element := c.node(s.items)
			element.Name, element.Element = string(key), start
			n.Children = append(n.Children, element)
		})
	default:
		c.skip(s, 0)
		n.Plain = Value{schema: s, start: start, data: c.data[start:c.pos]}.plain()
	}
	return n
}

func (v Value) plain() any {
	text, hasText := v.Text()
	f, bits := v.Float()
	data, isUUID, isBytes := v.Bytes()
	switch s := v.schema; {
	case s.kind == kindNull:
		return nil
	case s.kind == kindBoolean:
		return v.data[0] == 1
	case s.logical == Int96 && len(v.data) == 12:
		return int96Time(v.data).UTC().Format(time.RFC3339Nano)
	case bits > 0 && (math.IsNaN(f) || math.IsInf(f, 0)):
		return fmt.Sprint(f)
	case bits > 0:
		return json.Number(strconv.FormatFloat(f, 'g', -1, bits))
	case isBytes && !isUUID && !utf8.Valid(data), !hasText:
		return data
	case isBytes && !isUUID:
		return string(data)
	case s.kind == kindInt || s.kind == kindLong:
		if t, is := v.Time(0); is && s.tick() == day {
			return t.UTC().Format(time.DateOnly)
		} else if is {
			return t.UTC().Format(time.RFC3339Nano)
		}
		return json.Number(text)
	case s.isDecimal() && s.kind != kindString:
		return json.Number(text)
	}
	return text
}
