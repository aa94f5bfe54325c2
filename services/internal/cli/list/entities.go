package list

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/edn"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/textfile"
)

const maxEntityBytes = 1 << 20

var (
	// Under any other header, such as "customer id", the numbers are unlikely to be entities'.
	entityHeader = regexp.MustCompile(`^(?i)[:?]?(e|eid|id|db/id|entities|entity([ _-]?ids?)?)$`).MatchString
	entityID     = regexp.MustCompile(`^\d+N?$`).MatchString
	// A space must follow the mark, since #N/A stands where an id was meant.
	comment = regexp.MustCompile(`^(#+|;+)(\s|$)`).MatchString
)

// Entities reads the ids of an ad hoc excision, and returns them sorted and each once. A line has
// one id and nothing else, since another column, or a group of thousands, would be some other entity.
func Entities(in io.Reader) ([]int64, *Fault) {
	data, err := io.ReadAll(io.LimitReader(in, maxEntityBytes+1))
	switch {
	case err != nil:
		return nil, refuse(0, "%v", err)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return nil, refuse(0, "this is a workbook, which rounds long ids; give a text file with one id a line")
	case len(data) > maxEntityBytes:
		return nil, refuse(0, "the file is larger than the limit of 1 MiB; an excision takes at most %d entities", api.MaxEntities)
	}
	text, _, bad := textfile.Decode(data)
	if bad != nil {
		return nil, refuse(bad.Line, "%v", bad)
	}
	ids := entitySet{}
	if fault := ids.readLines(strings.Split(text, "\n")); fault != nil {
		return nil, fault
	} else if len(ids) == 0 {
		return nil, refuse(0, "the file names no entity; write one id a line")
	}
	return slices.Sorted(maps.Keys(ids)), nil
}

type entitySet map[int64]bool

func (s entitySet) add(line int, text string) *Fault {
	id, err := strconv.ParseInt(strings.TrimSuffix(text, "N"), 10, 64)
	if err != nil || id == 0 || !entityID(text) {
		return refuse(line, "this is not one entity's id; write each in full, in digits only, on a line of its own, under no header or under \"entity\"")
	}
	if s[id] = true; len(s) > api.MaxEntities {
		return refuse(line, "an excision takes at most %d entities; split the file", api.MaxEntities)
	}
	return nil
}

func (s entitySet) readLines(lines []string) *Fault {
	for i, line := range lines {
		line = trim(line)
		cell := trim(strings.Trim(strings.TrimRight(line, ",;\t "), `"`))
		switch {
		case len(s) == 0 && (strings.HasPrefix(line, "[") || strings.HasPrefix(line, "(") || strings.HasPrefix(line, "#{")):
			return s.readEDN(strings.Repeat("\n", i) + strings.Join(lines[i:], "\n"))
		case cell == "", len(s) == 0 && entityHeader(cell):
		case comment(line) && !entityID(trim(strings.TrimPrefix(cell, ";"))): // which may be a row whose first cell is empty
		default:
			if fault := s.add(i+1, cell); fault != nil {
				return fault
			}
		}
	}
	return nil
}

// readEDN reads one list, whose items are ids or, as a query gives them, lists of one id.
func (s entitySet) readEDN(text string) *Fault {
	list, err := edn.Parse([]byte(text))
	if syntax, ok := errors.AsType[*edn.SyntaxError](err); ok {
		return refuse(syntax.Line, "this is not one EDN or JSON list of ids; correct it, or write one id a line")
	} else if err != nil {
		return refuse(0, "%v", err)
	}
	for _, item := range list.Items {
		if item.Kind == edn.KindVector && len(item.Items) == 1 {
			item = item.Items[0]
		}
		if _, whole := item.Int64(); !whole && item.Kind != edn.KindString {
			return refuse(item.Line, "an item of this list is not one entity's id; give ids only")
		} else if fault := s.add(item.Line, item.Text); fault != nil {
			return fault
		}
	}
	return nil
}
