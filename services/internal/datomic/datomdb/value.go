package datomdb

import (
	"encoding/base64"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/edn"
)

// kinds gives the EDN kind that writes each scalar type.
var kinds = map[datom.Type]edn.Kind{
	datom.BigDec: edn.KindBigDec, datom.BigInt: edn.KindBigInt, datom.Boolean: edn.KindBool,
	datom.Bytes: edn.KindString, datom.Double: edn.KindFloat, datom.Float: edn.KindFloat,
	datom.Instant: edn.KindInst, datom.Keyword: edn.KindKeyword, datom.Long: edn.KindInt,
	datom.Ref: edn.KindInt, datom.String: edn.KindString, datom.Symbol: edn.KindSymbol,
	datom.URI: edn.KindString, datom.UUID: edn.KindUUID,
}

// tags gives the type of each tagged string.
var tags = map[string]datom.Type{"base64": datom.Bytes, "bytes": datom.Bytes, "uri": datom.URI}

// maxTupleString is the most UTF-16 units in a string that is written into a tuple.
const maxTupleString = 256

// keyworded reads the string ":a/b" as a keyword, as Datomic does wherever it expects one.
func keyworded(v edn.Value) edn.Value {
	if v.Kind == edn.KindString && strings.HasPrefix(v.Text, ":") {
		if read, err := edn.NewReader(strings.NewReader(v.Text)).Read(); err == nil && read.String() == v.Text {
			v.Kind, v.Text = read.Kind, read.Text
		}
	}
	return v
}

// scalarText returns v as datom.Datom.V holds it, or false if v is not of the type.
func scalarText(typ datom.Type, v edn.Value) (string, bool) {
	if v.Kind == edn.KindTagged && tags[v.Text] == typ {
		v = v.Items[0]
	} else if typ == datom.Keyword {
		v = keyworded(v)
	}
	if v.Kind != kinds[typ] {
		return "", false
	}
	switch typ {
	case datom.Keyword:
		return ":" + v.Text, true
	case datom.Instant:
		t, ok := v.Time()
		return instantText(t), ok
	case datom.Float:
		f, _ := strconv.ParseFloat(v.Text, 64) // the reader wrote the text
		return floatText(float32(f)), true
	case datom.Bytes:
		data, err := base64.StdEncoding.DecodeString(v.Text)
		return base64.StdEncoding.EncodeToString(data), err == nil
	case datom.URI:
		_, err := url.Parse(v.Text)
		return v.Text, err == nil && !strings.ContainsAny(v.Text, " \"<>\\^`{|}")
	}
	return v.Text, true
}

func floatText(f float32) string {
	if f == 0x1p-12 || f == -0x1p-12 {
		// It lies halfway between two shortest texts. Here alone Go takes the odd one, and Java does not.
		return strconv.FormatFloat(float64(f), 'g', 8, 32)
	}
	return strings.Replace(strings.TrimPrefix(strconv.FormatFloat(float64(f), 'g', -1, 32), "+"), "Inf", "Infinity", 1)
}

// literal turns a scalar's text back into EDN, for a tuple.
func literal(typ datom.Type, text string) edn.Value {
	if typ == datom.Keyword {
		text = text[1:]
	}
	return edn.Value{Kind: kinds[typ], Text: text}
}

func instantText(t time.Time) string {
	if t = t.UTC(); t.Nanosecond() < int(time.Millisecond) {
		return t.Format(time.RFC3339)
	}
	return t.Format("2006-01-02T15:04:05.000Z")
}

// parseInstant reads what instantText wrote.
func parseInstant(text string) time.Time {
	t, _ := time.Parse(time.RFC3339, text)
	return t
}

// value is a value whose refs may still be tempids.
type value struct {
	typ   datom.Type // "" for nil in a tuple
	text  string     // of a scalar other than a ref
	ref   *entity
	slots []value // of a tuple
}

// String returns the value's text. Until its tempids are resolved, their
// negative serial numbers stand for them.
func (v value) String() string {
	switch v.typ {
	case datom.Ref:
		return formatID(v.ref.root().id)
	case datom.Tuple:
		items := make([]edn.Value, len(v.slots))
		for i, slot := range v.slots {
			if slot.typ != "" {
				items[i] = literal(slot.typ, slot.String())
			}
		}
		return edn.Vector(items...).String()
	}
	return v.text
}

func (v value) resolved() bool {
	for _, slot := range v.slots {
		if !slot.resolved() {
			return false
		}
	}
	return v.ref == nil || v.ref.resolved()
}

// value reads a value of an attribute.
func (tx *transaction) value(a *attribute, v edn.Value) (value, error) {
	if a.typ != datom.Tuple {
		return tx.scalar(a, a.typ, v)
	}
	if !sequential(v) {
		return value{}, refuse(v.Line, ":%s takes a tuple, written as a vector", a.name)
	}
	types := a.tupleTypes
	for _, id := range a.tupleAttrs {
		types = append(types, tx.catalog.attributes[id].typ)
	}
	if a.tupleType != "" {
		if len(v.Items) < 2 || len(v.Items) > 8 {
			return value{}, refuse(v.Line, ":%s takes a tuple of 2 to 8 values", a.name)
		}
		types = slices.Repeat([]datom.Type{a.tupleType}, len(v.Items))
	}
	if len(v.Items) != len(types) {
		return value{}, refuse(v.Line, ":%s takes a tuple of %d values", a.name, len(types))
	}
	tuple := value{typ: datom.Tuple, slots: make([]value, len(types))}
	for i, item := range v.Items {
		if item.Kind == edn.KindNil {
			continue
		}
		if types[i] == datom.String && len(utf16.Encode([]rune(item.Text))) > maxTupleString {
			return value{}, refuse(item.Line, "a string in a tuple of :%s is longer than %d characters", a.name, maxTupleString)
		}
		var err error
		if tuple.slots[i], err = tx.scalar(a, types[i], item); err != nil {
			return value{}, err
		}
	}
	return tuple, nil
}

func (tx *transaction) scalar(a *attribute, typ datom.Type, v edn.Value) (value, error) {
	if typ == datom.Ref {
		target, err := tx.entity(v, "the value of :"+a.name)
		return refTo(target), err
	}
	text, ok := scalarText(typ, v)
	if !ok {
		return value{}, refuse(v.Line, "the value of :%s is not a valid %s", a.name, typ)
	}
	return value{typ: typ, text: text}, nil
}

func refTo(e *entity) value { return value{typ: datom.Ref, ref: e} }

func sequential(v edn.Value) bool { return v.Kind == edn.KindVector || v.Kind == edn.KindList }
