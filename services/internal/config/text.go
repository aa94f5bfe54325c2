package config

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"
)

// The limits of a configuration file, and of a file of actions.
const (
	maxBytes  = 1 << 20
	maxDepth  = 32
	maxKey    = 256
	maxValues = 20_000 // keys and values, counting an alias as all that it stands for
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// readFile reads just enough to show that a file is too large. Its error leaves out the path.
func readFile(path string) ([]byte, error) {
	var data []byte
	f, err := os.Open(path)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, maxBytes+1))
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return data, err
}

// decodeText returns a file as UTF-8, with no byte-order mark and with \n line ends.
func decodeText(name string, data []byte) (string, error) {
	if len(data) > maxBytes {
		return "", place{name, 1}.refuse("the file is larger than the limit of 1 MiB; check that it is the right file")
	}
	if order, ok := utf16Order(data); ok {
		var err error
		if data, err = utf.UTF16(order, utf.UseBOM).NewDecoder().Bytes(data); err != nil {
			return "", place{name, 1}.refuse("the file is not valid UTF-16; save it as UTF-8")
		}
	}
	text := lineEnds.Replace(strings.TrimLeft(string(data), "\ufeff"))
	at := place{name, 1}
	for _, r := range text {
		switch {
		case r == '\n':
			at.line++
		case r == utf8.RuneError:
			return "", at.refuse("this line is not valid UTF-8 or UTF-16; save the file as UTF-8")
		case r != '\t' && unicode.IsControl(r):
			return "", at.refuse("this line holds the control character %U; remove it, and save the file as UTF-8", r)
		}
	}
	return text, nil
}

// utf16Order knows UTF-16 by its mark, or by the zero half of a first ASCII character.
func utf16Order(data []byte) (utf.Endianness, bool) {
	switch {
	case len(data) < 2:
		return utf.BigEndian, false
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}) || data[1] == 0:
		return utf.LittleEndian, true
	}
	return utf.BigEndian, bytes.HasPrefix(data, []byte{0xfe, 0xff}) || data[0] == 0
}
