package list

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// rows streams a sheet. A fault of the whole file has no line.
func (w *workbook) rows(s sheet) records {
	return func(yield func(record, *Fault) bool) {
		err := w.stream(s, func(row record) bool { return yield(row, nil) })
		if fault, ok := errors.AsType[*Fault](err); ok {
			yield(record{}, fault)
		} else if err != nil {
			yield(record{}, refuse(0, "%v", err))
		}
	}
}

// stream joins each row's values, from excelize, to its markup.
func (w *workbook) stream(s sheet, yield func(record) bool) error {
	content, err := w.read(s.part, maxUnpacked)
	if err != nil {
		return err
	}
	totals, err := w.totalsRows(s)
	if err != nil {
		return err
	}
	w.file.Pkg.Store(sheetSlot, content)
	rows, err := w.file.Rows(s.name)
	if errors.Is(err, excelize.ErrSheetNameLength) || errors.Is(err, excelize.ErrSheetNameInvalid) || errors.Is(err, excelize.ErrSheetNameSingleQuote) {
		return fmt.Errorf("the sheet %q has a name that Excel does not allow; give it one of up to 31 letters and digits", s.name)
	} else if err != nil {
		return errWorkbook
	}
	defer rows.Close()
	known, line, size := newFormulas(), 0, 0
	for marked, err := range markup(content) {
		if err != nil {
			return err
		}
		var values []string
		for ; line < marked.line; line++ {
			if !rows.Next() {
				return errWorkbook
			}
			if values, err = rows.Columns(excelize.Options{RawCellValue: true}); err != nil {
				return errWorkbook
			}
		}
		row, err := w.record(marked, values, known)
		if err != nil {
			return err
		}
		// Any number of cells may share one long text.
		for _, c := range row.cells {
			if size += len(c.text); size > maxUnpacked {
				return beyond(maxUnpacked, "bytes of text in a sheet")
			}
		}
		for _, table := range totals[line] {
			for i := table.left; i <= table.right; i++ {
				row.reach(i).inTotals = true
			}
		}
		if !yield(row) {
			return nil
		}
	}
	return nil
}

func (w *workbook) record(marked markedRow, values []string, known *formulas) (record, error) {
	row := record{line: marked.line, hidden: marked.hidden}
	for _, m := range marked.cells {
		value := ""
		if m.stored && m.column < len(values) {
			value = values[m.column]
		}
		c, err := w.cell(m, value)
		if err != nil {
			return row, err
		}
		if c.formula, err = known.of(m, row.line); err != nil {
			return row, err
		}
		*row.reach(m.column) = w.results.judge(c, m.hasResult)
	}
	// An array formula that was never computed may have no cells but its first.
	for column, a := range known.spilled(row.line) {
		if c := row.reach(column); c.formula == noFormula {
			*c = w.results.judge(cell{formula: a.formula}, false)
		}
	}
	return row, nil
}

// reach returns a row's cell, lengthening the row to have it.
func (r *record) reach(column int) *cell {
	r.cells = append(r.cells, make([]cell, max(0, column+1-len(r.cells)))...)
	return &r.cells[column]
}

// cell returns what is stored, which is more exact than what a spreadsheet shows.
func (w *workbook) cell(m markedCell, value string) (cell, error) {
	switch {
	case !m.stored:
		return cell{typed: m.kind == "str" || m.kind == "inlineStr"}, nil
	case m.kind == "s":
		text, there := w.texts.at(m.textIndex)
		if !there {
			return cell{}, errWorkbook
		}
		return cell{text: text, typed: true}, nil
	case value == "": // as excelize gives for a cell that it cannot read
		return cell{}, errWorkbook
	case m.kind == "inlineStr":
		return cell{text: trim(value), typed: true}, nil
	case m.kind == "str":
		return cell{text: trim(unescape(value)), typed: true}, nil
	case m.kind == "d":
		return cell{damage: isDate}, nil
	case m.kind == "e":
		return cell{damage: isError}, nil
	case m.kind == "b":
		return cell{damage: "holds true or false in place of a value; correct the cell"}, nil
	}
	number, err := strconv.ParseFloat(trim(value), 64)
	if err != nil {
		return cell{}, errWorkbook
	}
	var format numberFormat
	if m.style >= 0 && m.style < len(w.formats) {
		format = w.formats[m.style]
	}
	return format.cell(number), nil
}

// A character that XML cannot hold is written as in _x000D_. excelize leaves it so in a formula's result.
var escaped = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escaped.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16) // four hexadecimal digits
		return string(rune(code))
	})
}

// area is where a range such as A2:B9 ends: its columns, from 0, and its last line.
type area struct{ left, right, bottom int }

func areaOf(reference string) (area, error) {
	first, last, several := strings.Cut(reference, ":")
	if !several {
		last = first
	}
	left, _, badFirst := excelize.CellNameToCoordinates(first)
	right, bottom, badLast := excelize.CellNameToCoordinates(last)
	if badFirst != nil || badLast != nil {
		return area{}, errWorkbook
	}
	return area{left - 1, min(right, maxColumns) - 1, bottom}, nil
}

// totalsRows returns, by last line, the sheet's tables that end in a totals row.
// excelize's GetTables does not say which do.
func (w *workbook) totalsRows(s sheet) (map[int][]area, error) {
	related, err := w.links(s.part)
	if err != nil {
		return nil, err
	}
	tables, seen := map[int][]area{}, map[string]bool{}
	for _, l := range related {
		if !l.is("table") || seen[l.Target] {
			continue
		}
		seen[l.Target] = true
		var table struct {
			Range  string `xml:"ref,attr"`
			Totals int    `xml:"totalsRowCount,attr"`
		}
		if err := w.decode(l.Target, &table); err != nil {
			return nil, err
		}
		if table.Totals > 0 {
			a, err := areaOf(table.Range)
			if err != nil {
				return nil, err
			}
			tables[a.bottom] = append(tables[a.bottom], a)
		}
	}
	return tables, nil
}
