package avro

import (
	"encoding/binary"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/google/uuid"
)

// maxDecimal limits the bytes and the scale of a decimal that is given a text.
const maxDecimal = 64

// Text returns a value as someone would write it. A null has none, nor has a
// float that is not surely a whole number.
func (v Value) Text() (string, bool) {
	c := cursor{data: v.data}
	if v.Key {
		return string(v.data), true
	}
	switch s := v.schema; s.kind {
	case kindString:
		return string(c.bytes()), true
	case kindInt, kindLong:
		return strconv.FormatInt(c.long(), 10), true
	case kindEnum:
		return s.symbols[c.long()], true
	case kindFloat:
		f, _ := v.Float()
		return wholeText(f, 1<<24)
	case kindDouble:
		f, _ := v.Float()
		return wholeText(f, 1<<53)
	case kindBytes:
		return s.bytesText(c.bytes())
	case kindFixed:
		return s.bytesText(v.data)
	}
	return "", false
}

// AsString returns the text of a value that is a string.
func (v Value) AsString() (string, bool) {
	text, _ := v.Text()
	return text, v.schema.kind == kindString
}

// Float returns a float or a double, and its size in bits. That is 0 for any other value.
func (v Value) Float() (f float64, bits int) {
	switch v.schema.kind {
	case kindFloat:
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(v.data))), 32
	case kindDouble:
		return math.Float64frombits(binary.LittleEndian.Uint64(v.data)), 64
	}
	return 0, 0
}

// Bytes returns bytes that are no decimal, and whether the schema calls them a uuid.
func (v Value) Bytes() (data []byte, isUUID, ok bool) {
	switch s := v.schema; {
	case s.isDecimal():
	case s.kind == kindBytes:
		return (&cursor{data: v.data}).bytes(), s.logical == "uuid", true
	case s.kind == kindFixed:
		return v.data, s.logical == "uuid", true
	}
	return nil, false, false
}

func (s *Schema) isDecimal() bool { return s.logical == "decimal" || s.connect }

// wholeText refuses a number past exact, which may be someone else's, rounded.
func wholeText(f, exact float64) (string, bool) {
	return strconv.FormatFloat(f, 'f', 0, 64), f == math.Trunc(f) && math.Abs(f) < exact
}

func (s *Schema) bytesText(data []byte) (string, bool) {
	switch {
	case s.isDecimal():
		if len(data) == 0 || len(data) > maxDecimal || s.scale > maxDecimal {
			return "", false
		}
		n := new(big.Int).SetBytes(data)
		if data[0] >= 0x80 {
			n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(data))))
		}
		number := new(big.Rat).SetFrac(n, s.unit())
		if number.IsInt() {
			return number.Num().String(), true
		}
		return number.FloatString(s.scale), true
	case len(data) == 16 && (s.logical == "uuid" || !utf8.Valid(data) || strings.ContainsFunc(string(data), func(r rune) bool { return r < ' ' })):
		return uuid.UUID(data).String(), true
	}
	return string(data), true
}

// unit is what a decimal's 1 is stored as.
func (s *Schema) unit() *big.Int {
	return new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(s.scale)), nil)
}

// tick returns what a timestamp or a date counts, and otherwise 0.
func (s *Schema) tick() time.Duration {
	switch strings.TrimPrefix(s.logical, "local-") {
	case "timestamp-millis":
		return time.Millisecond
	case "timestamp-micros":
		return time.Microsecond
	case "timestamp-nanos", Int96:
		return time.Nanosecond
	case "date":
		return day
	}
	return 0
}

const day = 24 * time.Hour

// Time returns a timestamp, the end of a date, or the time in RFC 3339 text. A
// plain number counts ticks since 1970, and is no time if tick is 0.
func (v Value) Time(tick time.Duration) (time.Time, bool) {
	c := cursor{data: v.data}
	switch v.schema.kind {
	case kindString:
		text := string(c.bytes())
		if t, err := time.Parse(time.DateOnly, text); err == nil {
			return t.Add(day - 1), true
		}
		t, err := time.Parse(time.RFC3339, text)
		return t, err == nil
	case kindFixed:
		if v.schema.logical == Int96 && len(v.data) == 12 {
			return int96Time(v.data), true
		}
	case kindInt, kindLong:
		if own := v.schema.tick(); own != 0 {
			tick = own
		}
		switch n := c.long(); tick {
		case day:
			return time.Unix(n*int64(day/time.Second), 0).Add(day - 1), n == int64(int32(n))
		case time.Second:
			return time.Unix(n, 0), n > -1<<55 && n < 1<<55
		case time.Millisecond, time.Microsecond, time.Nanosecond:
			perSecond := int64(time.Second / tick)
			return time.Unix(n/perSecond, n%perSecond*int64(tick)), true
		}
	}
	return time.Time{}, false
}

// Null reports whether the value is null.
func (v Value) Null() bool { return v.schema.kind == kindNull }

// Form is what, besides its bytes, decides how a value at one path reads.
type Form struct {
	schema     *Schema
	key, aside bool
	inside     int
}

// Encoded returns the value as the row has it. At one path, equal bytes in an equal form are the same value.
func (v Value) Encoded() (Form, []byte) { return Form{v.schema, v.Key, v.Aside, len(v.Inside)}, v.data }
