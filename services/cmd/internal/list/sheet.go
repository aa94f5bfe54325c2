package list

import (
	"encoding/xml"
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var errEnough = errors.New("the caller has read enough")

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// rows streams a sheet. A fault of the whole file has no line.
func (w *workbook) rows(s sheet) records {
	return func(yield func(record, *Fault) bool) {
		var row record
		var kind, style string
		var column, previous int
		var formula bool
		start := func(element xml.StartElement) {
			switch element.Name.Local {
			case "row":
				number, err := strconv.Atoi(attribute(element, "r"))
				if previous = row.line; err != nil {
					number = previous + 1
				}
				hidden := attribute(element, "hidden")
				row, column = record{line: number, hidden: hidden == "1" || hidden == "true"}, -1
			case "c":
				kind, style, formula = attribute(element, "t"), attribute(element, "s"), false
				column = columnOf(attribute(element, "r"), column+1)
			case "f":
				formula = true
			}
		}
		err := w.scan(s.part, start, func(name string, text []byte) error {
			switch name {
			case "c":
				c, ok := w.cell(kind, style, formula, text)
				switch {
				case !ok || column < len(row.cells):
					return errWorkbook
				case c.text == "" && c.damage == "":
				case column >= maxColumns:
					return tooWide(row.line)
				default:
					row.cells = append(append(row.cells, make([]cell, column-len(row.cells))...), c)
				}
			case "row":
				if row.line <= previous || row.line > maxRows {
					return errWorkbook
				} else if !yield(row, nil) {
					return errEnough
				}
			}
			return nil
		})
		if fault, ok := errors.AsType[*Fault](err); ok {
			yield(row, fault)
		} else if err != nil && !errors.Is(err, errEnough) {
			yield(row, refuse(0, "%v", err))
		}
	}
}

// columnOf returns the index of the column in a reference such as "AB12".
func columnOf(reference string, otherwise int) int {
	number := 0
	for _, r := range reference[:min(len(reference), 4)] {
		if r < 'A' || r > 'Z' {
			break
		}
		number = number*26 + int(r-'A') + 1
	}
	if number == 0 {
		return otherwise
	}
	return number - 1
}

// cell returns what is stored, which is more exact than what a spreadsheet shows.
func (w *workbook) cell(kind, style string, formula bool, stored []byte) (c cell, ok bool) {
	switch text := cellText(stored); {
	case text == "" && formula && kind != "str":
		return cell{damage: "holds a formula that was never computed; open the workbook and save it again"}, true
	case text == "":
		return cell{}, true
	case kind == "s":
		i, err := strconv.Atoi(text)
		if err != nil || i < 0 || i >= len(w.strings) {
			return c, false
		}
		return cell{text: w.strings[i], typed: true}, true
	case kind == "str" || kind == "inlineStr":
		return cell{text: text, typed: true}, true
	case kind == "d":
		return cell{damage: isDate}, true
	case kind == "e":
		return cell{damage: isError}, true
	case kind == "b":
		return cell{damage: "holds true or false in place of a value; correct the cell"}, true
	default:
		var format numberFormat
		if i, _ := strconv.Atoi(style); i >= 0 && i < len(w.formats) {
			format = w.formats[i]
		}
		number, err := strconv.ParseFloat(text, 64)
		return format.cell(number), err == nil
	}
}

// A character that XML cannot hold is written as in _x000D_.
var escaped = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func cellText(stored []byte) string {
	text := string(stored)
	if strings.Contains(text, "_x") {
		text = escaped.ReplaceAllStringFunc(text, func(escape string) string {
			code, _ := strconv.ParseUint(escape[2:6], 16, 16) // four hexadecimal digits
			return string(rune(code))
		})
	}
	return trim(text)
}

// numberFormat is what a cell's format says of its number.
type numberFormat struct {
	date bool
	// width is how many digits it shows at least, as 00000 does to keep leading zeros.
	width int
}

func (f numberFormat) cell(number float64) cell {
	switch {
	case f.date:
		return cell{damage: isDate}
	case number != math.Trunc(number):
		return cell{damage: isDecimal}
	case math.Abs(number) >= math.Pow10(keptDigits):
		return cell{damage: isRounded}
	}
	digits := strconv.FormatFloat(number, 'f', 0, 64)
	return cell{text: strings.Repeat("0", max(0, f.width-len(digits))) + digits}
}

var (
	// What a format code shows as it is, and its colours, conditions and locales.
	literals = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)`)
	padding  = regexp.MustCompile(`^[0 ()/-]{1,64}$`).MatchString
)

func (w *workbook) readFormats(part string) error {
	var styles struct {
		Custom []struct {
			ID   int    `xml:"numFmtId,attr"`
			Code string `xml:"formatCode,attr"`
		} `xml:"numFmts>numFmt"`
		Cells []struct {
			Format int `xml:"numFmtId,attr"`
		} `xml:"cellXfs>xf"`
	}
	if err := w.decode(part, &styles); err != nil {
		return err
	}
	custom := map[int]numberFormat{}
	for _, f := range styles.Custom {
		code, _, _ := strings.Cut(literals.ReplaceAllString(f.Code, ""), ";")
		format := numberFormat{date: strings.ContainsAny(code, "dmyhsDMYHS")}
		if padding(code) {
			format.width = strings.Count(code, "0")
		}
		custom[f.ID] = format
	}
	for _, style := range styles.Cells {
		format, given := custom[style.Format]
		if id := style.Format; !given { // the built-in dates and times
			format.date = 14 <= id && id <= 22 || 27 <= id && id <= 36 || 45 <= id && id <= 47 || 50 <= id && id <= 58
		}
		w.formats = append(w.formats, format)
	}
	return nil
}
