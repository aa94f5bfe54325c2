// Package list reads a list of people to erase, one a row: CSV whose headers
// are identifier kinds, or JSON lines. Its errors name lines, never values.
package list

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"reflect"
	"strings"
	"unicode"
	"unicode/utf8"

	utf "golang.org/x/text/encoding/unicode"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// MaxBytes limits a list, to about a million people.
const MaxBytes = 64 << 20

// Row is one person.
type Row struct {
	Line       int
	Submission api.Submission
}

// Error is a list that cannot be used.
type Error struct {
	File   string
	Line   int
	Reason string
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %s", e.File, e.Line, e.Reason) }

func refuse(line int, format string, args ...any) *Error {
	return &Error{Line: line, Reason: fmt.Sprintf(format, args...)}
}

// Read returns every row, or an error. A row without a key of its own gets one
// made of the content's hash and the row's number, so that the same list is the
// same requests however often it is read. name appears in errors.
func Read(name string, r io.Reader) ([]Row, error) {
	data, err := io.ReadAll(io.LimitReader(r, MaxBytes+1))
	if err != nil {
		return nil, err
	}
	rows, refusal := parse(data)
	if refusal != nil {
		refusal.File = name
		return nil, refusal
	}
	sum := sha256.Sum256(data)
	for i := range rows {
		if s := &rows[i].Submission; s.Key == "" {
			s.Key = fmt.Sprintf("list-%x-%d", sum, i+1)
		}
	}
	return rows, nil
}

func parse(data []byte) ([]Row, *Error) {
	text, err := decode(data)
	if err != nil {
		return nil, err
	}
	read := readCSV
	if start := strings.TrimSpace(text); strings.HasPrefix(start, "{") || strings.HasPrefix(start, "[") {
		read = readJSONLines
	}
	rows, err := read(text)
	switch {
	case err != nil:
		return nil, err
	case len(rows) == 0:
		return nil, refuse(1, "the list names nobody; write a header of identifier kinds, then one person a row")
	}
	return rows, checkKeys(rows)
}

// checkKeys finds the conflict that would otherwise stop a list halfway.
func checkKeys(rows []Row) *Error {
	first := map[string]Row{}
	for _, row := range rows {
		earlier, seen := first[row.Submission.Key]
		if seen && !reflect.DeepEqual(earlier.Submission, row.Submission) {
			return refuse(row.Line, "line %d has the same key for something else; give each request its own", earlier.Line)
		}
		if !seen && row.Submission.Key != "" {
			first[row.Submission.Key] = row
		}
	}
	return nil
}

// Lists that were joined keep a byte-order mark at the start of each part.
var tidy = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\ufeff", "")

// decode returns a list as UTF-8, with \n line ends and no byte-order marks.
func decode(data []byte) (string, *Error) {
	if len(data) > MaxBytes {
		return "", refuse(1, "the list is larger than the limit of %d MiB; split it", MaxBytes>>20)
	}
	if bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff}) {
		var err error
		if data, err = utf.UTF16(utf.BigEndian, utf.UseBOM).NewDecoder().Bytes(data); err != nil {
			return "", refuse(1, "the list is not valid UTF-16; save it as UTF-8")
		}
	}
	text, line := tidy.Replace(string(data)), 1
	for _, r := range text {
		switch {
		case r == '\n':
			line++
		case r == utf8.RuneError || r != '\t' && unicode.IsControl(r):
			// A guessed code page would spell an identifier wrongly, and find nobody.
			return "", refuse(line, "this line is not UTF-8 text; save the list as CSV or JSON lines, in UTF-8")
		}
	}
	return text, nil
}
