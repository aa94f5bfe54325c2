package list

import (
	"encoding/csv"
	"errors"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

var (
	validKind = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`).MatchString
	// Excel reads a first line such as "sep=;" as naming the separator.
	separatorLine = regexp.MustCompile(`^"?sep=[,;\t|]"?\n`)
)

func readCSV(text string) ([]Row, *Error) {
	text = separatorLine.ReplaceAllString(text, "\n")
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord = separator(text), -1
	reader.TrimLeadingSpace = reader.Comma != '\t' // it would swallow empty cells

	var header []string
	var rows []Row
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if bad, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, refuse(bad.StartLine, "a quote is misplaced or never closed; quote a whole cell, and double the quotes inside it")
		}
		line, _ := reader.FieldPos(0)
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
		}
		switch {
		case strings.Join(cells, "") == "" || slices.Equal(cells, header):
			// An empty row, or the header again where two lists were joined.
		case header == nil:
			if i := slices.IndexFunc(cells, func(kind string) bool { return kind != "" && !validKind(kind) }); i >= 0 {
				return nil, refuse(line, "column %d of the header is no identifier kind; the first row names the kinds, as in: email,cpf", i+1)
			}
			header = cells
		default:
			ids, refusal := identifiers(line, header, cells)
			if refusal != nil {
				return nil, refusal
			}
			rows = append(rows, Row{Line: line, Submission: api.Submission{Identifiers: ids}})
		}
	}
}

// separator takes the header's word for it, since no kind holds one of these characters.
func separator(text string) rune {
	for line := range strings.Lines(text) {
		if strings.TrimSpace(line) == "" {
			continue
		}
		for _, r := range ",;|\t" {
			if strings.ContainsRune(line, r) {
				return r
			}
		}
		break
	}
	return ','
}

func identifiers(line int, header, cells []string) (api.Identifiers, *Error) {
	// With a cell missing, the others might be read as the wrong kind, and match someone else.
	if len(cells) < len(header) && strings.Join(header[len(cells):], "") != "" {
		return nil, refuse(line, "this row has %d of the header's %d cells; keep the separators of empty cells", len(cells), len(header))
	}
	ids := api.Identifiers{}
	for i, cell := range cells {
		switch {
		case cell == "":
		case i >= len(header) || header[i] == "":
			return nil, refuse(line, "column %d has a value but no header; name its kind, or quote a value that holds the separator", i+1)
		case strings.Contains(cell, "\n"):
			return nil, refuse(line, "column %d runs over several lines; give one identifier a cell, and close every quote", i+1)
		default:
			ids[header[i]] = append(ids[header[i]], cell)
		}
	}
	return ids, nil
}
