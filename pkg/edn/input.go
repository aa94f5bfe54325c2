package edn

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// end stands for a character at the end of the input, and after an error.
const end rune = -1

// input decodes characters, with one of lookahead, and counts lines and bytes.
type input struct {
	src     *bufio.Reader
	order   binary.ByteOrder // nil for UTF-8
	started bool
	ahead   rune
	peeked  bool
	afterCR bool
	line    int
	size    int   // bytes of the current top-level value
	copy    *tape // if set, it gets each character that is read
	err     error // the first error; it ends the input
}

func (in *input) fail(line int, reason string) {
	if in.err == nil {
		in.err = &SyntaxError{Line: line, Reason: reason}
	}
}

func (in *input) peek() rune {
	if !in.peeked && in.err == nil {
		in.ahead, in.peeked = in.decode(), true
	}
	if in.err != nil {
		return end
	}
	return in.ahead
}

func (in *input) next() rune {
	c := in.peek()
	if c == end {
		return end
	}
	in.peeked = false
	if c == '\r' || c == '\n' && !in.afterCR {
		in.line++
	}
	in.afterCR = c == '\r'
	if in.grow(utf8.RuneLen(c)); in.copy != nil {
		in.copy.add(c)
	}
	return c
}

func (in *input) grow(n int) {
	if in.size += n; in.size > maxBytes {
		in.fail(in.line, "a top-level value is larger than 64 MiB")
	}
}

func (in *input) decode() rune {
	if !in.started {
		in.started = true
		if in.readByteOrderMark(); in.err != nil {
			return end
		}
	}
	if in.order != nil {
		return in.decodeUTF16()
	}
	c, size, err := in.src.ReadRune()
	if err != nil {
		return in.stop(err)
	}
	if c == utf8.RuneError && size == 1 {
		in.fail(in.line, "the text is not valid UTF-8; save the file as UTF-8")
	}
	return c
}

// stop ends the input. Only a bare io.EOF is a clean end: a stream that was
// cut short must not pass for a shorter one.
func (in *input) stop(err error) rune {
	if err != io.EOF { //nolint:errorlint // io.Reader promises the bare value
		in.err = err
	}
	return end
}

func (in *input) readByteOrderMark() {
	head, err := in.src.Peek(3)
	if err != nil {
		in.stop(err)
	}
	mark := 0
	switch {
	case bytes.HasPrefix(head, []byte{0xEF, 0xBB, 0xBF}):
		mark = 3
	case bytes.HasPrefix(head, []byte{0xFF, 0xFE}):
		mark, in.order = 2, binary.LittleEndian
	case bytes.HasPrefix(head, []byte{0xFE, 0xFF}):
		mark, in.order = 2, binary.BigEndian
	case len(head) < 2:
	// With no mark, UTF-16 shows in the zero half of a first ASCII character.
	case head[0] != 0 && head[1] == 0:
		in.order = binary.LittleEndian
	case head[0] == 0 && head[1] != 0:
		in.order = binary.BigEndian
	}
	_, _ = in.src.Discard(mark) // the bytes are buffered, so this cannot fail
}

func (in *input) decodeUTF16() rune {
	c := in.codeUnit()
	if !utf16.IsSurrogate(c) {
		return c
	}
	if c = utf16.DecodeRune(c, in.codeUnit()); c == unicode.ReplacementChar {
		in.fail(in.line, "the text is not valid UTF-16")
	}
	return c
}

func (in *input) codeUnit() rune {
	unit, err := in.src.Peek(2)
	if len(unit) == 1 && errors.Is(err, io.EOF) {
		in.fail(in.line, "the text is not valid UTF-16")
	}
	if err != nil {
		return in.stop(err)
	}
	c := rune(in.order.Uint16(unit))
	_, _ = in.src.Discard(2) // the bytes are buffered, so this cannot fail
	return c
}

// skipSpace passes white space, commas and comments. Between top-level values
// they count towards no value's size.
func (in *input) skipSpace(betweenValues bool) {
	for comment := false; ; in.next() {
		if betweenValues {
			in.size = 0
		}
		switch c := in.peek(); {
		case c == ';':
			comment = true
		case c == '\n' || c == '\r':
			comment = false
		case c == end || !comment && !isSpace(c):
			return
		}
	}
}

// isSpace takes in the byte order mark that each part of a joined file keeps.
func isSpace(c rune) bool { return c == ',' || c == '\ufeff' || unicode.IsSpace(c) }

func endsToken(c rune) bool {
	switch c {
	case end, '(', ')', '[', ']', '{', '}', '"', ';', '\\':
		return true
	}
	return isSpace(c)
}
