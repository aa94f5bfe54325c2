package list

import (
	"regexp"
	"strings"
)

var (
	separators = []struct{ mark, name string }{{",", "commas"}, {";", "semicolons"}, {"\t", "tabs"}, {"|", "bars"}}
	// Excel reads a first line such as "sep=;" as naming the separator.
	separatorLine = regexp.MustCompile(`^(?i)"?sep=([,;\t|])"?[,;\t| ]*\n`)
)

// readCSV takes the separator that the file names, or else the one that makes the best header.
func (r *reader) readCSV(text, encoding string) *Fault {
	declared := separatorLine.FindStringSubmatch(text)
	if declared != nil {
		text = text[len(declared[0])-1:]
	}
	var best header
	var chosen string
	var fault *Fault
	for _, separator := range separators {
		if declared != nil && declared[1] != separator.mark {
			continue
		}
		h, bad := r.findHeader(split(text, separator.mark))
		if chosen == "" || h.beats(best) {
			best, fault, chosen = h, bad, separator.mark
			r.Format = "CSV with " + separator.name + ", in " + encoding
		}
	}
	if fault != nil {
		return fault
	}
	return r.readTable(split(text, chosen), best)
}

// split parses CSV. encoding/csv either refuses a stray quote in a title or a
// note or, told to be lazy, lets an unclosed one swallow the people below it.
func split(text, separator string) records {
	return func(yield func(record, *Fault) bool) {
		for rest, line, rows := text, 1, 0; rest != ""; line++ {
			if rows++; rows > maxRows+maxTitle {
				yield(record{}, refuse(line, "the list has more than the limit of %d rows, blank ones included; split it", maxRows))
				return
			}
			row := record{line: line, counted: true}
			for more := true; more; {
				value, length, ok := nextCell(rest, separator)
				switch {
				case !ok:
					yield(row, refuse(line, "a quote is misplaced or never closed; quote a whole cell, and double the quotes inside it"))
					return
				case len(row.cells) == maxColumns:
					yield(row, tooWide(line))
					return
				}
				row.cells, line = append(row.cells, cell{text: trim(value)}), line+strings.Count(value, "\n")
				more = strings.HasPrefix(rest[length:], separator)
				rest = rest[min(length+1, len(rest)):]
			}
			if !yield(row, nil) {
				return
			}
		}
	}
}

// nextCell returns the cell at the start of text, and how many bytes it takes.
func nextCell(text, separator string) (value string, length int, ok bool) {
	end := func(from int) int {
		if i := strings.IndexAny(text[from:], separator+"\n"); i >= 0 {
			return from + i
		}
		return len(text)
	}
	length = end(0)
	if !strings.HasPrefix(trim(text[:length]), `"`) {
		return text[:length], length, true
	}
	start := strings.IndexByte(text, '"') + 1
	for at := start; ; at++ {
		i := strings.IndexByte(text[at:], '"')
		if i < 0 {
			return "", 0, false
		}
		if at += i + 1; strings.HasPrefix(text[at:], `"`) {
			continue
		}
		if trim(text[at:end(at)]) != "" {
			// As in `"Urgent" requests`, the quotes are part of the text, unless they span cells.
			return text[:length], length, at <= length
		}
		return strings.ReplaceAll(text[start:at-1], `""`, `"`), end(at), true
	}
}
