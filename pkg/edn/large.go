package edn

import (
	"bufio"
	"bytes"
	"io"
	"unicode/utf8"
)

// A Value takes up to thirty times the memory of its text. So past either of these sizes, the
// reader builds no more, and only checks. If the value is within the limits, it is then read again.
const (
	manyValues = 1 << 16
	manyBytes  = 1 << 20

	longCollection = 256
	tapePiece      = 1 << 16
)

// topLevel reads one top-level value. It is false for a discarded one.
func (r *Reader) topLevel() (Value, bool) {
	again := Reader{in: input{started: true, line: r.in.line}}
	r.values, r.in.copy = 0, &r.text
	v, _, ok := r.form(0)
	if ok && r.checking() {
		again.in.src, again.lengths = bufio.NewReader(r.text.play()), r.lengths
		v, _, ok = again.form(0)
		r.in.err = again.in.err
	}
	r.text.rewind()
	r.lengths, r.in.copy = nil, nil
	return v, ok
}

// checking reports whether what is read now will be read again.
func (r *Reader) checking() bool {
	return r.in.copy != nil && (r.values > manyValues || r.in.size > manyBytes)
}

// noteLength lets the second reading make a long collection at its size.
func (r *Reader) noteLength(place, length int) {
	if length < longCollection || r.in.copy == nil {
		return
	}
	if r.lengths == nil {
		r.lengths = map[int]int{}
	}
	r.lengths[place] = length
}

// gather adds a character to the string or token in hand, of which a check needs only the start.
func (r *Reader) gather(c rune) {
	if !r.scratchFull() {
		r.scratch = utf8.AppendRune(r.scratch, c)
	}
}

func (r *Reader) scratchFull() bool { return len(r.scratch) > manyBytes && r.checking() }

// tape holds text in pieces, so that it is not copied as it grows.
type tape struct {
	full []io.Reader
	last []byte
}

func (t *tape) add(c rune) {
	if len(t.last) > tapePiece-utf8.UTFMax {
		t.full, t.last = append(t.full, bytes.NewReader(t.last)), make([]byte, 0, tapePiece)
	}
	t.last = utf8.AppendRune(t.last, c)
}

func (t *tape) play() io.Reader { return io.MultiReader(append(t.full, bytes.NewReader(t.last))...) }

func (t *tape) rewind() { t.full, t.last = nil, t.last[:0] }
