package avro

import (
	"encoding/binary"
	"encoding/json"
	"maps"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
)

// FromJSON encodes one row. A union's value may be plain, or wrapped in the name
// of its branch. A field that the schema lacks is refused, since it would be lost.
// A decimal that is written like a number is that number, in quotes or not.
func (s *Schema) FromJSON(text []byte) ([]byte, error) { return s.fromJSON(text, false) }

// FromAvroJSON is FromJSON for Avro's own JSON encoding. There a decimal in quotes
// is its bytes, even if they spell digits: with a scale of 2, "1" is 0.49.
func (s *Schema) FromAvroJSON(text []byte) ([]byte, error) { return s.fromJSON(text, true) }

func (s *Schema) fromJSON(text []byte, own bool) ([]byte, error) {
	tree, ok := decodeJSON(text)
	if !ok || !utf8.Valid(text) {
		return nil, Fault("it is not one JSON value in UTF-8")
	}
	e := encoder{budget: 100_000 + 16*len(text), own: own}
	return e.encode(nil, s, tree, "the event", 0)
}

type encoder struct {
	budget int  // since each branch of a union is tried in turn
	own    bool // the value is in Avro's own encoding, as a schema's defaults always are
}

func (e *encoder) encode(out []byte, s *Schema, tree any, where string, depth int) (_ []byte, err error) {
	if e.budget--; e.budget < 0 || depth > maxDepth {
		return nil, Fault("it is nested too deeply")
	}
	object, isObject := tree.(map[string]any)
	list, isList := tree.([]any)
	switch {
	case s.kind == kindUnion:
		return e.union(out, s, tree, where, depth+1)
	case s.kind == kindRecord && isObject:
		return e.record(out, s, object, where, depth+1)
	case s.kind == kindArray && isList, s.kind == kindMap && isObject:
		if n := len(list) + len(object); n > 0 {
			out = binary.AppendVarint(out, int64(n))
		}
		for _, item := range list {
			if out, err = e.encode(out, s.items, item, where, depth+1); err != nil {
				return nil, err
			}
		}
		for _, key := range slices.Sorted(maps.Keys(object)) {
			if out, err = e.encode(appendBytes(out, []byte(key)), s.items, object[key], where, depth+1); err != nil {
				return nil, err
			}
		}
		return append(out, 0), nil
	}
	if out, ok := s.appendScalar(out, tree, e.own); ok {
		return out, nil
	}
	return nil, Faultf("%s is no valid %s", where, kindNames[s.kind])
}

func (e *encoder) record(out []byte, s *Schema, object map[string]any, where string, depth int) (_ []byte, err error) {
	used, own := 0, e.own
	for _, f := range s.fields {
		tree, given := object[f.name]
		if given {
			used++
		} else {
			tree = f.preset
		}
		e.own = own || !given
		out, err = e.encode(out, f.schema, tree, "field "+f.name, depth)
		if e.own = own; err != nil && !given && !f.hasDefault {
			return nil, Faultf("field %s is missing", f.name)
		} else if err != nil {
			return nil, err
		}
	}
	if used < len(object) {
		return nil, Faultf("%s has a field that the schema lacks", where)
	}
	return out, nil
}

func (e *encoder) union(out []byte, s *Schema, tree any, where string, depth int) ([]byte, error) {
	failure := Faultf("%s fits no branch of its union", where)
	// Floats come last, since they would round a number that a long can hold.
	for _, floats := range []bool{false, true} {
		for i, branch := range s.branches {
			if floats != (branch.kind == kindFloat || branch.kind == kindDouble) {
				continue
			}
			encoded, err := e.encode(binary.AppendVarint(out, int64(i)), branch, tree, where, depth)
			if err == nil {
				return encoded, nil
			} else if len(s.branches) == 2 && branch.kind != kindNull {
				failure = err
			}
		}
	}
	if object, _ := tree.(map[string]any); len(object) == 1 {
		for i, branch := range s.branches {
			for _, name := range []string{branch.name, kindNames[branch.kind]} {
				if inner, wrapped := object[name]; wrapped && name != "" {
					return e.encode(binary.AppendVarint(out, int64(i)), branch, inner, where, depth)
				}
			}
		}
	}
	return nil, failure
}

func (s *Schema) appendScalar(out []byte, tree any, own bool) ([]byte, bool) {
	text, isText := tree.(string)
	number, _ := tree.(json.Number)
	switch s.kind {
	case kindNull:
		return out, tree == nil
	case kindBoolean:
		if tree == true {
			return append(out, 1), true
		}
		return append(out, 0), tree == false
	case kindInt, kindLong:
		n, err := number.Int64()
		if isText {
			n, err = s.ticks(text)
		}
		return binary.AppendVarint(out, n), err == nil && (s.kind == kindLong || n == int64(int32(n)))
	case kindFloat:
		f, err := strconv.ParseFloat(string(number), 32)
		return binary.LittleEndian.AppendUint32(out, math.Float32bits(float32(f))), err == nil
	case kindDouble:
		f, err := number.Float64()
		return binary.LittleEndian.AppendUint64(out, math.Float64bits(f)), err == nil
	case kindString:
		return appendBytes(out, []byte(text)), isText && (s.logical != "uuid" || uuid.Validate(text) == nil)
	case kindEnum:
		i := slices.Index(s.symbols, text)
		return binary.AppendVarint(out, int64(i)), isText && i >= 0
	case kindBytes, kindFixed:
		data, ok := latin1(text)
		if ok = ok && isText; s.logical == "decimal" && (!own || !isText) && decimalText.MatchString(text+string(number)) {
			data, ok = s.decimal(text + string(number))
		}
		if s.kind == kindFixed {
			return append(out, data...), ok && len(data) == s.size
		}
		return appendBytes(out, data), ok
	}
	return nil, false
}

// ticks reads a timestamp or a date that is given as text.
func (s *Schema) ticks(text string) (int64, error) {
	switch tick := s.tick(); tick {
	case 0:
		return 0, strconv.ErrSyntax
	case day:
		t, err := time.Parse(time.DateOnly, text)
		return t.Unix() / int64(day/time.Second), err
	default:
		t, err := time.Parse(time.RFC3339, text)
		perSecond := int64(time.Second / tick)
		if max(t.Unix(), -t.Unix()) >= math.MaxInt64/perSecond {
			err = strconv.ErrRange
		}
		return t.Unix()*perSecond + int64(t.Nanosecond())/int64(tick), err
	}
}

// latin1 reads bytes as Avro's JSON spells them, one code point each.
func latin1(text string) (data []byte, ok bool) {
	for _, r := range text {
		if r > math.MaxUint8 {
			return nil, false
		}
		data = append(data, byte(r))
	}
	return data, true
}

var decimalText = regexp.MustCompile(`^-?\d{1,100}(\.\d{1,100})?$`)

// decimal returns a number in two's complement, unless it would have to be rounded.
func (s *Schema) decimal(text string) ([]byte, bool) {
	number, ok := new(big.Rat).SetString(text)
	if !ok || s.scale > maxDecimal || !number.Mul(number, new(big.Rat).SetInt(s.unit())).IsInt() {
		return nil, false
	}
	n := number.Num()
	size := max(s.size, n.BitLen()/8+1)
	if n.Sign() < 0 {
		n.Add(n, new(big.Int).Lsh(big.NewInt(1), uint(8*size)))
	}
	return n.FillBytes(make([]byte, size)), true
}
