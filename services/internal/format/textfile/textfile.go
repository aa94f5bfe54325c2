// Package textfile reads and decodes text files as editors and spreadsheets save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Windows1252 is the one encoding that is assumed rather than recognised.
const Windows1252 = "Windows-1252"

// Error is a line that does not fit its file's encoding.
type Error struct {
	Line     int
	Encoding string
}

func (e *Error) Error() string {
	return fmt.Sprintf("this line is not valid %s; save the file as UTF-8", e.Encoding)
}

// Read reads just enough of a file to show that it is larger than limit. Its error leaves out the path.
func Read(path string, limit int64) (data []byte, err error) {
	f, err := os.Open(path)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, limit+1))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		err = failure.Err
	}
	return data, err
}

// A second conversion to Windows line ends doubles the \r. Files that were joined
// keep a byte-order mark at the start of each part.
var tidy = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\ufeff", "")

// Decode returns a file as UTF-8, with \n line ends and no byte-order marks, and
// names its encoding. In a file with no mark, a line that is not UTF-8 is taken
// for Windows-1252.
func Decode(data []byte) (text, name string, err *Error) {
	name, wide := recognise(data)
	if wide != nil {
		data, _ = wide.NewDecoder().Bytes(data) // it fails on nothing, and writes U+FFFD
	}
	marked := bytes.HasPrefix(data, []byte("\ufeff"))
	// DOS ended a file with ^Z.
	text = strings.TrimSuffix(tidy.Replace(string(data)), "\x1a")
	if wide == nil && utf8.ValidString(text) {
		return text, name, nil
	}
	var decoded strings.Builder
	number, legacy := 0, charmap.Windows1252.NewDecoder()
	for line := range strings.Lines(text) {
		number++
		if wide != nil || !utf8.ValidString(line) {
			if wide == nil && !marked {
				name = Windows1252
				line, _ = legacy.String(line) // as above
			}
			if strings.ContainsRune(line, utf8.RuneError) {
				return "", name, &Error{number, strings.Replace(name, Windows1252, "UTF-8 or "+Windows1252, 1)}
			}
		}
		decoded.WriteString(line)
	}
	return decoded.String(), name, nil
}

// recognise knows the wide encodings by their mark, or by the zeros of a first ASCII character.
func recognise(data []byte) (string, encoding.Encoding) {
	begins := func(prefix string) bool { return bytes.HasPrefix(data, []byte(prefix)) }
	switch {
	case len(data) < 2:
	case begins("\xff\xfe\x00\x00"):
		return "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case begins("\x00\x00\xfe\xff"):
		return "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case begins("\xff\xfe") || data[1] == 0:
		return "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case begins("\xfe\xff") || data[0] == 0:
		return "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return "UTF-8", nil
}
