package config

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/expunge-fleet/expunge/services/internal/format/textfile"
)

// The limits of a configuration file, and of a file of actions.
const (
	maxBytes  = 1 << 20
	maxDepth  = 32
	maxKey    = 256
	maxValues = 20_000 // keys and values, counting an alias as all that it stands for
)

var (
	// What another alphabet, or damaged UTF-8, looks like when it is read as Windows-1252.
	otherCodePage = regexp.MustCompile(`[^\x00-\x7f\x{a0}]{4}|[ÂÃ][\x{80}-\x{bf}]`)
	// Text that was copied from a web page has non-breaking spaces in its indentation, and after its keys.
	lineStart = regexp.MustCompile(`(?m)^[ \x{a0}-]*([\w./:-]+:[ \x{a0}]+)?`)
)

func readFile(path string) ([]byte, error) { return textfile.Read(path, maxBytes) }

// decodeText returns a file as UTF-8, with no byte-order mark and with \n line ends.
func decodeText(name string, data []byte) (string, error) {
	if len(data) > maxBytes {
		return "", place{name, 1}.refuse("the file is larger than the limit of 1 MiB; check that it is the right file")
	}
	text, encoding, err := textfile.Decode(data)
	if err != nil {
		return "", place{name, err.Line}.refuse("%v", err)
	}
	if found := otherCodePage.FindStringIndex(text); encoding == textfile.Windows1252 && found != nil {
		return "", place{name, 1 + strings.Count(text[:found[0]], "\n")}.refuse("this line is not UTF-8, and does not read as Windows-1252; save the file as UTF-8")
	}
	at := place{name, 1}
	for _, r := range text {
		switch {
		case r == '\n':
			at.line++
		case r == utf8.RuneError:
			return "", at.refuse("this line has lost a character to a wrong encoding; type it again, and save the file as UTF-8")
		case r != '\t' && unicode.IsControl(r):
			return "", at.refuse("this line holds the control character %U; remove it, and save the file as UTF-8", r)
		}
	}
	return lineStart.ReplaceAllStringFunc(text, func(start string) string { return strings.ReplaceAll(start, "\u00a0", " ") }), nil
}
