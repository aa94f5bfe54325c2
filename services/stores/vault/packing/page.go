package packing

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
)

// What the page shows at most: of one store, and in all. The JSON has the rest.
const (
	storeRecords = 500
	storeBytes   = 1 << 20
	pageBytes    = 8 << 20
)

//go:embed page.html
var pageText string

var page = template.Must(template.New("").Funcs(template.FuncMap{"title": title, "day": day, "count": count}).Parse(pageText))

// card is one record on the page.
type card struct {
	Title, Link string
	Shared      bool
	Rows        []row
}

// row is one value. When is set if the record has it no more.
type row struct{ Name, Value, When string }

func (w *Writer) show(r archive.Record, size int, link string) {
	s := w.open
	if len(s.Shown) >= storeRecords || s.spent+size > storeBytes || w.spent+size > pageBytes {
		return
	}
	s.spent, w.spent = s.spent+size, w.spent+size
	c := card{Title: title(r.Part), Link: link, Shared: r.Shared, Rows: rows(nil, "", r.Values)}
	if r.Entity != 0 {
		c.Title += fmt.Sprint(" ", r.Entity)
	}
	for _, e := range r.Earlier {
		value, _ := json.Marshal(e.Value) // it has just been written
		for _, earlier := range rows(nil, e.Name, value) {
			earlier.When = "from " + day(e.From) + " to " + day(e.Until)
			c.Rows = append(c.Rows, earlier)
		}
	}
	for i := range c.Rows {
		c.Rows[i].Name = title(strings.TrimPrefix(c.Rows[i].Name, r.Part+"/"))
	}
	s.Shown = append(s.Shown, c)
}

// rows appends each plain value within a JSON value, under its whole path.
func rows(all []row, name string, value json.RawMessage) []row {
	var list []json.RawMessage
	text := string(bytes.TrimSpace(value))
	if members, isObject := jsonpath.Members(value); isObject {
		if len(members) == 1 && members[0].Name == "entity" && name != "" {
			return append(all, row{Name: name, Value: "see record " + string(members[0].Value)})
		}
		for _, m := range members {
			all = rows(all, strings.TrimPrefix(name+" › "+m.Name, " › "), m.Value)
		}
		return all
	} else if json.Unmarshal(value, &list) == nil { // null too, which has no row
		for i, element := range list {
			if len(list) > 1 {
				all = rows(all, fmt.Sprint(name, " ", i+1), element)
			} else {
				all = rows(all, name, element)
			}
		}
		return all
	}
	_ = json.Unmarshal(value, &text) // what is no string stays as JSON has it
	return append(all, row{Name: name, Value: text})
}

// title turns a name such as sign_in-events into words.
func title(name string) string {
	words := []rune(strings.NewReplacer("_", " ", "-", " ", "/", ": ").Replace(name))
	if len(words) > 0 {
		words[0] = unicode.ToUpper(words[0])
	}
	return string(words)
}

func day(t time.Time) string { return t.UTC().Format("2 January 2006") }

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// Incomplete reports whether the archive may lack something.
func (c Contents) Incomplete() bool {
	return slices.ContainsFunc(c.Stores, func(s *Store) bool { return s.NotExported != "" || s.Unread+s.Withheld > 0 })
}
