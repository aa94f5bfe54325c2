package sifting

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// wholeRow stands in for an element's position.
const wholeRow = -1

// rememberedReadings bounds what a layout keeps to spare reading a value again.
const rememberedReadings = 1 << 16

// mark is one identifier in a row.
type mark struct {
	reading
	of      *identifier
	stored  avro.Value
	element int
	// clears means that its row or element stays, and loses its tagged fields.
	clears bool
}

type reading struct {
	person.Value
	blank, unread bool
}

type readingKey struct {
	of   *identifier
	form string // how the text is to be read, if it is not plain
	text string
}

// marks appends a row's identifiers, those that cannot be read too.
func (l *Layout) marks(marks []mark, row []byte) []mark {
	tagged := l.table.Erase == config.EraseTagged
	for i := range l.identifiers {
		id := &l.identifiers[i]
		id.at.Visit(row, func(v avro.Value) {
			r, counts := l.identify(id, v, true)
			switch n := len(v.Elements); {
			case !counts:
			case n == 0:
				// With no tagged field of its own, the row is still not this series' to drop.
				marks = append(marks, mark{r, id, v, wholeRow, tagged})
			default:
				marks = append(marks, mark{r, id, v, v.Elements[n-1], tagged && id.clears && n == depth(id.list) && !v.Key})
			}
		})
	}
	return marks
}

// Keys appends the keyed hashes of the identifiers that a row plainly has.
func (l *Layout) Keys(hashes []string, row []byte) []string {
	for _, m := range l.marks(nil, row) {
		hashes = append(hashes, m.Keys...)
	}
	return hashes
}

// Unread appends the path of each value of a row that is no identifier for certain.
func (l *Layout) Unread(paths []string, row []byte) []string {
	for _, m := range l.marks(make([]mark, 0, 4), row) {
		if m.unread {
			paths = append(paths, m.of.text)
		}
	}
	return paths
}

// identify reads a stored value, and reports whether it counts as an identifier.
func (l *Layout) identify(id *identifier, v avro.Value, remember bool) (reading, bool) {
	if v.Aside && !id.rule.SelfEvident() {
		return reading{}, false
	}
	r := l.read(id, v, remember)
	return r, !r.blank && (!v.Aside || !r.unread || len(r.Maybe) > 0)
}

// read returns a stored value as keyed hashes.
func (l *Layout) read(id *identifier, v avro.Value, remember bool) reading {
	key := readingKey{of: id}
	f, bits := v.Float()
	data, isUUID, isBytes := v.Bytes()
	encoding := l.table.Bytes[id.text]
	switch {
	case bits > 0:
		key.form, key.text = fmt.Sprint(bits), fmt.Sprint(f)
	case isBytes:
		if isUUID {
			encoding = cmp.Or(encoding, spelling.BigEndian)
		}
		key.form, key.text = "bytes"+string(encoding), string(data)
	default:
		key.text, _ = v.Text()
	}
	if r, known := l.readings[key]; known {
		return r
	}
	var found spelling.Reading
	switch {
	case bits > 0:
		found = id.rule.Float(f, bits)
	case isBytes:
		found = id.rule.Bytes(data, encoding)
	case len(v.Inside) > 0:
		found = readInside(id.rule, key.text, v.Inside)
	default:
		found = id.rule.Read(key.text)
	}
	hash := api.Hasher(l.table.env.Keys)
	r := reading{l.table.model.Read(person.Identifier{Kind: id.kind, Value: found.Value}, found.Maybe, hash), found.Blank, found.Unread()}
	if bits == 0 && len(v.Inside) == 0 && (!isBytes || found.Value != "") {
		// An erasure or a hold from before a rule changed knows the value as that rule spelt it.
		for _, spelt := range id.rule.Earlier(key.text, found.Value) {
			r.Keys = append(r.Keys, hash(person.Identifier{Kind: id.kind, Value: spelt}))
		}
	}
	if len(l.readings) == rememberedReadings {
		clear(l.readings)
	}
	if remember && len(key.text) <= api.MaxValueBytes {
		l.readings[key] = r
	}
	return r
}

// readInside reads the values at a path within a string of JSON. A text that is no
// JSON, or has nothing there, may still have an address or a uuid somewhere.
func readInside(rule spelling.Rule, text string, path avro.Path) spelling.Reading {
	tree, broken := decodeJSON(text)
	var readings []spelling.Reading
	for _, value := range valuesAt(tree, path) {
		leaf, isText := value.(string)
		if !isText && value != nil {
			encoded, _ := json.Marshal(value) // it was just decoded
			leaf = string(encoded)
		}
		readings = append(readings, rule.Read(leaf))
	}
	if len(readings) > 0 || !broken && !rule.SelfEvident() {
		return spelling.Among(readings...)
	}
	whole := rule.Read(text)
	return spelling.Reading{Maybe: whole.All(), Blank: whole.Blank || !broken && len(whole.All()) == 0}
}

func decodeJSON(text string) (tree any, broken bool) {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	broken = decoder.Decode(&tree) != nil
	return tree, broken
}

func valuesAt(tree any, path avro.Path) (values []any) {
	if len(path) == 0 {
		return []any{tree}
	}
	switch tree := tree.(type) {
	case string: // it was encoded twice, and gets shorter each time
		inner, _ := decodeJSON(tree)
		return valuesAt(inner, path)
	case map[string]any:
		for key, value := range tree {
			if path[0] == avro.Each || strings.EqualFold(key, path[0]) {
				values = append(values, valuesAt(value, path[1:])...)
			}
		}
	case []any:
		if path[0] == avro.Each {
			path = path[1:]
		}
		for _, value := range tree {
			values = append(values, valuesAt(value, path)...)
		}
	}
	return values
}
