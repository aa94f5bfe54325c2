package edn

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// The limits, as the package comment states them.
const (
	maxBytes    = 64 << 20
	maxValues   = 4_000_000
	maxDepth    = 200
	maxDigits   = 4096
	maxExponent = 9999
)

// SyntaxError is input that is not EDN or passes a limit. It never quotes the input.
type SyntaxError struct {
	Line   int
	Reason string
}

func (e *SyntaxError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Reason) }

// Reader reads top-level values one at a time.
type Reader struct {
	in      input
	values  int // in the current top-level value
	scratch []byte
	text    tape // of the current top-level value
	// lengths gives the long collections' numbers of items, by their place among the values.
	lengths map[int]int
}

// NewReader returns a Reader of r. It buffers, so it may read past a value.
func NewReader(r io.Reader) *Reader {
	return &Reader{in: input{src: bufio.NewReader(r), line: 1}}
}

// Read returns the next top-level value, or io.EOF after the last. Any other
// error is a *SyntaxError or the underlying reader's, and is final.
func (r *Reader) Read() (Value, error) {
	for {
		r.in.skipSpace(true)
		if r.in.peek() == end && r.in.err == nil {
			return Value{}, io.EOF
		}
		v, ok := r.topLevel()
		if r.in.err != nil {
			return Value{}, r.in.err
		}
		if ok {
			return v, nil
		}
	}
}

// Parse reads data that holds exactly one value. Its error is a *SyntaxError.
func Parse(data []byte) (Value, error) {
	r := NewReader(bytes.NewReader(data))
	v, err := r.Read()
	if errors.Is(err, io.EOF) {
		return Value{}, &SyntaxError{Line: r.in.line, Reason: "there is no value"}
	}
	if err != nil {
		return Value{}, err
	}
	extra, err := r.Read()
	if err == nil {
		return Value{}, &SyntaxError{Line: extra.Line, Reason: "there is more than one value"}
	}
	if !errors.Is(err, io.EOF) {
		return Value{}, err
	}
	return v, nil
}

// form reads what starts at the next character, and returns it with its
// fingerprint. ok is false for a discarded value. Errors are left in r.in.
func (r *Reader) form(depth int) (v Value, sum uint64, ok bool) {
	line := r.in.line
	if r.values++; r.values > maxValues {
		r.in.fail(line, "a top-level value holds more than 4,000,000 values")
	}
	if depth > maxDepth {
		r.in.fail(line, "values are nested more than 200 deep")
	}
	var sums []uint64
	switch c := r.in.next(); c {
	case end:
		return Value{}, 0, false
	case '(':
		v, sums = r.collection(KindList, ')', line, depth)
	case '[':
		v, sums = r.collection(KindVector, ']', line, depth)
	case '{':
		v, sums = r.collection(KindMap, '}', line, depth)
	case ')', ']', '}':
		r.in.fail(line, fmt.Sprintf("unexpected %c", c))
	case '"':
		v = r.stringLiteral(line)
	case '\\':
		v = r.charLiteral(line)
	case '#':
		if r.in.peek() == '_' {
			r.in.next()
			r.operand(line, depth)
			return Value{}, 0, false
		}
		v, sums = r.dispatch(line, depth)
	default:
		if token := r.token(c); !r.scratchFull() {
			v = r.atom(token, line)
		}
	}
	if r.in.err != nil {
		return Value{}, 0, false
	}
	v.Line = line
	if r.checking() {
		return v, 0, true
	}
	r.refuseDuplicates(v, sums)
	return v, fingerprint(v, sums), true
}

// operand reads the value that a tag or #_ applies to.
func (r *Reader) operand(line, depth int) (Value, uint64) {
	for r.in.err == nil {
		r.in.skipSpace(false)
		if c := r.in.peek(); c == end || c == ')' || c == ']' || c == '}' {
			r.in.fail(line, "a tag or #_ has no value after it")
		}
		if v, sum, ok := r.form(depth + 1); ok {
			return v, sum
		}
	}
	return Value{}, 0
}

func (r *Reader) collection(kind Kind, closing rune, line, depth int) (Value, []uint64) {
	v, place := Value{Kind: kind}, r.values
	var sums []uint64
	if n := r.lengths[place]; n > 0 {
		v.Items, sums = make([]Value, 0, n), make([]uint64, 0, n)
	}
	for length := 0; ; {
		r.in.skipSpace(false)
		switch r.in.peek() {
		case end:
			r.in.fail(line, fmt.Sprintf("the input ends before the closing %c", closing))
			return Value{}, nil
		case closing:
			r.in.next()
			if kind == KindMap && length%2 != 0 {
				r.in.fail(line, "a map has a key with no value")
			}
			r.noteLength(place, length)
			return v, sums
		}
		item, sum, ok := r.form(depth + 1)
		if !ok {
			continue
		}
		if length++; !r.checking() {
			v.Items, sums = append(v.Items, item), append(sums, sum)
		}
	}
}

// dispatch reads what follows a #.
func (r *Reader) dispatch(line, depth int) (Value, []uint64) {
	switch c := r.in.next(); {
	case c == '{':
		return r.collection(KindSet, '}', line, depth)
	case c == ':':
		return r.namespacedMap(line, depth)
	case c == '#':
		text, ok := symbolicFloats[r.token(c)]
		if !ok {
			r.in.fail(line, "only Inf, -Inf and NaN may follow ##")
		}
		return Value{Kind: KindFloat, Text: text}, nil
	case unicode.IsLetter(c):
		return r.tagged(r.token(c), line, depth)
	}
	r.in.fail(line, "# starts no set, tag or discard")
	return Value{}, nil
}

var symbolicFloats = map[string]string{"#Inf": "Infinity", "#-Inf": "-Infinity", "#NaN": "NaN"}

func (r *Reader) tagged(tag string, line, depth int) (Value, []uint64) {
	if !validSymbol(tag) {
		r.in.fail(line, "a tag is not a valid symbol")
	}
	v, sum := r.operand(line, depth)
	switch tag {
	case "inst":
		text, ok := instText(v.Text)
		if !ok || v.Kind != KindString {
			r.in.fail(line, "#inst needs a string with an RFC 3339 time, or the start of one")
		}
		return Value{Kind: KindInst, Text: text}, nil
	case "uuid":
		if v.Kind != KindString || !uuidPattern.MatchString(v.Text) {
			r.in.fail(line, "#uuid needs a string of 32 hexadecimal digits with four hyphens")
		}
		return Value{Kind: KindUUID, Text: strings.ToLower(v.Text)}, nil
	}
	return Value{Kind: KindTagged, Text: tag, Items: []Value{v}}, []uint64{sum}
}

// namespacedMap reads #:ns{...}, which gives ns to each key that has no
// namespace, and takes the namespace _ away.
func (r *Reader) namespacedMap(line, depth int) (Value, []uint64) {
	namespace := r.token(':')[1:]
	r.in.skipSpace(false)
	if !validSymbol(namespace) || strings.Contains(namespace, "/") || r.in.next() != '{' {
		r.in.fail(line, "#: needs a namespace and then a map")
	}
	v, sums := r.collection(KindMap, '}', line, depth)
	for i := 0; i < len(v.Items) && r.in.err == nil; i += 2 {
		key := &v.Items[i]
		if key.Kind != KindKeyword && key.Kind != KindSymbol {
			continue
		}
		if name, bare := strings.CutPrefix(key.Text, "_/"); bare {
			key.Text = name
		} else if !strings.Contains(key.Text, "/") {
			key.Text = namespace + "/" + key.Text
			// Counted, or a long namespace over many keys would dodge the size limit.
			r.in.grow(len(namespace))
		}
		if key.Kind == KindSymbol && !validSymbol(key.Text) || !validName(key.Text) && key.Text != "/" {
			r.in.fail(key.Line, "a key of a #: map is not a valid name")
		}
		sums[i] = fingerprint(*key, nil)
	}
	return v, sums
}
