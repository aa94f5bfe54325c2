// Package list reads a list of people to erase, one a row: a table whose headers
// are identifier kinds, as text or as xlsx, or JSON. Its errors name lines and
// columns, never values. docs/guides/lists.md is the manual.
package list

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/textfile"
)

const (
	maxBytes  = 64 << 20
	maxRows   = 1 << 20 // as many as a sheet has
	maxFaults = 20      // that one reading reports
)

// Options says how to read a list.
type Options struct {
	// Kinds are the fleet's identifier kinds.
	Kinds map[string]catalog.Identifier
	// Columns, if any, are the only ones to read.
	Columns []Choice
	Sheet   string
	// Key names the list. Without one, the people in it do.
	Key string
	// These are for the rows that give none.
	Regulation, Action, IdentityCheck, Language string
	Asked                                       time.Time
}

// Choice gives a kind to the column with a header, or failing that with a letter.
type Choice struct{ Kind, Column string }

// List is a list that was checked whole.
type List struct {
	// Format says how it was read, for people.
	Format  string   `json:"format"`
	Used    []Column `json:"columns,omitempty"`
	Ignored []Column `json:"ignored_columns,omitempty"`
	// Repeats counts the rows that were left out, being the same as an earlier one.
	Repeats int `json:"repeats"`
	// Totals has the lines that were passed over, being the totals row of a workbook's table.
	Totals []int `json:"total_lines,omitempty"`
	// Blanks has the lines that were passed over, since their formulas give empty text.
	Blanks []int `json:"blank_formula_lines,omitempty"`
	Rows   []Row `json:"-"`
}

// Row is one person, with normalised identifiers and a key.
type Row struct {
	Line       int
	Submission api.Submission
}

// Fault is one reason why a list cannot be used. Line is 0 if it is about the whole file.
type Fault struct {
	Line   int
	Reason string
}

func (f *Fault) Error() string { return f.Reason }

func refuse(line int, format string, args ...any) *Fault {
	return &Fault{line, fmt.Sprintf(format, args...)}
}

// reader gathers a list's rows and faults.
type reader struct {
	Options
	List
	catalog catalog.Catalog
	guessed bool // the encoding is
	faults  []*Fault
}

// Read returns the whole list, or else its first faults.
func Read(in io.Reader, o Options) (List, []*Fault) {
	r := &reader{Options: o, catalog: catalog.Catalog{Identifiers: o.Kinds}}
	r.fail(r.read(in))
	if r.faults == nil && len(r.Rows) == 0 {
		r.fail(refuse(1, "the list names nobody; write a header of identifier kinds, then one person a row"))
	}
	if r.faults == nil {
		r.giveKeys()
	}
	if r.faults != nil {
		return List{}, r.faults
	}
	return r.List, nil
}

func (r *reader) read(in io.Reader) *Fault {
	for _, choice := range r.Columns {
		if _, known := r.Kinds[choice.Kind]; !known {
			return refuse(0, "--column takes KIND=HEADER, where KIND is one of: %s", r.kindNames())
		}
	}
	data, err := io.ReadAll(io.LimitReader(in, maxBytes+1))
	switch {
	case err != nil:
		return refuse(0, "%v", err)
	case len(data) > maxBytes:
		return refuse(0, "the list is larger than the limit of %d MiB; split it", maxBytes>>20)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return r.readWorkbook(data)
	case bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return refuse(0, "this is an .xls workbook, or one with a password; save it as .xlsx with no password, or as CSV")
	case r.Sheet != "":
		return refuse(0, "--sheet is for an xlsx workbook, and this file is none")
	}
	text, encoding, bad := textfile.Decode(data)
	if bad != nil {
		return refuse(bad.Line, "%v", bad)
	}
	if i := strings.IndexByte(text, 0); i >= 0 {
		return refuse(1+strings.Count(text[:i], "\n"), "this line is not text; save the list as CSV, xlsx or JSON lines")
	}
	if r.guessed = encoding == textfile.Windows1252; looksLikeJSON(text) {
		r.Format = "JSON in " + encoding
		return r.readJSON(text)
	}
	if commentedJSON(text) {
		first := len(text) - len(strings.TrimLeft(text, " \t\n"))
		return refuse(1+strings.Count(text[:first], "\n"), "this line is a comment, and JSON has none; remove it")
	}
	return r.readCSV(text, encoding)
}

// fail notes a fault, if there is one, and reports whether to read on.
func (r *reader) fail(f *Fault) bool {
	if f != nil {
		if r.faults = append(r.faults, f); len(r.faults) == maxFaults {
			r.faults = append(r.faults, refuse(f.Line, "later rows were not checked"))
		}
	}
	return len(r.faults) < maxFaults && len(r.Rows) <= maxRows
}

// add applies the rules that the fleet will, and takes a row.
func (r *reader) add(line int, s api.Submission) (fault *Fault) {
	if _, err := s.Identifiers.Normalize(&r.catalog); err != nil {
		return refuse(line, "%v", err)
	}
	s.Identifiers = r.settled(s.Identifiers)
	if len(s.Key) > api.MaxValueBytes {
		return refuse(line, "the key is longer than %d bytes", api.MaxValueBytes)
	}
	s.Regulation, s.Action = cmp.Or(s.Regulation, r.Regulation), cmp.Or(s.Action, r.Action)
	s.Asked, s.IdentityCheck, s.Language = cmp.Or(s.Asked, r.Asked), cmp.Or(s.IdentityCheck, r.IdentityCheck), cmp.Or(s.Language, r.Language)
	if r.Rows = append(r.Rows, Row{line, s}); len(r.Rows) > maxRows {
		return refuse(line, "the list has more than the limit of %d rows; split it", maxRows)
	}
	return nil
}

func (r *reader) kindNames() string { return strings.Join(slices.Sorted(maps.Keys(r.Kinds)), ", ") }
