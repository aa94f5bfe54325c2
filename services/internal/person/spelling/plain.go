package spelling

import (
	"bytes"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

// The classes of bytes.
const (
	digit = 1 << iota
	hexLetter
	lowerLetter
	upperLetter
	joiner
	dotOrAt
)

var classes = func() (table [256]uint8) {
	for class, members := range map[uint8]string{
		digit: "0123456789", hexLetter: "abcdef", lowerLetter: "ghijklmnopqrstuvwxyz", upperLetter: "ABCDEFGHIJKLMNOPQRSTUVWXYZ", joiner: "-_+", dotOrAt: ".@",
	} {
		for _, member := range []byte(members) {
			table[member] = class
		}
	}
	return table
}()

func only(text []byte, allowed uint8) bool {
	for _, b := range text {
		if classes[b]&allowed == 0 {
			return false
		}
	}
	return len(text) > 0
}

// Plain reports whether a stored text can be no other identifier than the one that it spells,
// under any version of the rule. It is quick, and says no to much that is so.
func (r Rule) Plain(text []byte) bool {
	const word = digit | hexLetter | lowerLetter
	switch r.Match {
	case catalog.Integer:
		return len(text) <= floatDigits && only(text, digit) && text[0] != '0'
	case catalog.Exact:
		return only(text, word|upperLetter|joiner|dotOrAt)
	case catalog.UUID:
		return len(text) == 36 && text[8] == '-' && text[13] == '-' && text[18] == '-' && text[23] == '-' &&
			bytes.Count(text, []byte{'-'}) == 4 && only(text, digit|hexLetter|joiner) && !bytes.ContainsAny(text, "_+")
	case catalog.Email:
		return plainAddress(text)
	}
	return false
}

// plainAddress takes lower-case words, with single signs between them, and a dot after the @.
func plainAddress(text []byte) bool {
	ats, dotted, inWord := 0, false, false
	for _, b := range text {
		switch class := classes[b]; {
		case class&(digit|hexLetter|lowerLetter) != 0:
			inWord = true
			continue
		case !inWord || class&(joiner|dotOrAt) == 0 || ats > 0 && b != '.' && b != '-':
			return false
		case b == '@':
			ats++
		}
		dotted, inWord = dotted || ats > 0 && b == '.', false
	}
	return inWord && dotted && len(text) <= 64
}
