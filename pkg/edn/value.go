// Package edn reads and prints extensible data notation, the format of
// Datomic's transactions.
//
// Every value is a [Value], which remembers its line. Numbers stay text, so
// nothing is rounded, and no error quotes the input, which may be personal.
//
// Input is UTF-8 or UTF-16, with or without a byte order mark. Lines
// end in LF, CRLF or CR. One top-level value may take 64 MiB, hold 4,000,000
// values and nest 200 deep. A number may have 4,096 significant digits, and a
// decimal an exponent of 9,999 either way. A large value is checked to its end
// before it is built, so passing a limit costs little more memory than the text.
package edn

import (
	"iter"
	"strconv"
	"time"
)

// Kind says what a Value is.
type Kind uint8

// The kinds. The comments give [Value.Text], or what [Value.Items] holds.
const (
	KindNil     Kind = iota
	KindBool         // true or false
	KindInt          // -12; always fits an int64
	KindBigInt       // 95599, for 95599N and for integers beyond int64
	KindFloat        // the shortest text that reads back the same; NaN, Infinity, -Infinity
	KindBigDec       // 1.50 for 1.50M, spelt as Java's BigDecimal spells it
	KindString       // the string itself
	KindChar         // the character itself
	KindKeyword      // person/name, with no colon
	KindSymbol       // my/symbol
	KindInst         // RFC 3339 in UTC
	KindUUID         // lower case, with hyphens
	KindList         // Items: the elements
	KindVector       // Items: the elements
	KindSet          // Items: the elements, in the order written
	KindMap          // Items: key, value, key, value, in the order written
	KindTagged       // Text: the tag, with no #. Items: the one tagged value
)

// Value is one EDN value. The zero Value is nil.
type Value struct {
	Kind  Kind
	Line  int // where the value starts, from 1; 0 if it was not read
	Text  string
	Items []Value
}

// Keyword returns the keyword with the given name, which has no colon.
func Keyword(name string) Value { return Value{Kind: KindKeyword, Text: name} }

// String returns a string.
func String(s string) Value { return Value{Kind: KindString, Text: s} }

// Int returns an integer.
func Int(n int64) Value { return Value{Kind: KindInt, Text: strconv.FormatInt(n, 10)} }

// BigInt returns an integer that prints with an N, as in 95599N.
func BigInt(n int64) Value { return Value{Kind: KindBigInt, Text: strconv.FormatInt(n, 10)} }

// Vector returns a vector.
func Vector(items ...Value) Value { return Value{Kind: KindVector, Items: items} }

// Map returns a map of keys and values, given in turn and printed in that order.
func Map(keysAndValues ...Value) Value { return Value{Kind: KindMap, Items: keysAndValues} }

// Int64 returns an integer, written with or without N, if it fits.
func (v Value) Int64() (int64, bool) {
	if v.Kind != KindInt && v.Kind != KindBigInt {
		return 0, false
	}
	n, err := strconv.ParseInt(v.Text, 10, 64)
	if err != nil {
		return 0, false
	}
	return n, true
}

// Time returns the time of an #inst.
func (v Value) Time() (time.Time, bool) {
	if v.Kind != KindInst {
		return time.Time{}, false
	}
	t, err := time.Parse(time.RFC3339Nano, v.Text)
	return t, err == nil
}

// Entries yields a map's keys and values in order, and nothing for other kinds.
func (v Value) Entries() iter.Seq2[Value, Value] {
	return func(yield func(key, value Value) bool) {
		if v.Kind != KindMap {
			return
		}
		for i := 0; i+1 < len(v.Items); i += 2 {
			if !yield(v.Items[i], v.Items[i+1]) {
				return
			}
		}
	}
}

// Get returns what a map holds under a keyword, named with no colon.
func (v Value) Get(keyword string) (Value, bool) {
	for key, value := range v.Entries() {
		if key.Kind == KindKeyword && key.Text == keyword {
			return value, true
		}
	}
	return Value{}, false
}
