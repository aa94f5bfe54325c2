package sifting

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// unlink takes the identifiers of the person's own parties from a record that stays.
// From a list of addresses, or the like, it takes only theirs.
func (t *taking) unlink(r record, sides []string) {
	for _, m := range r.marks {
		if t.narrow || m.stored.Key || !slices.Contains(sides, m.of.side) {
			continue
		}
		verdict := t.who.Judge(r.parties[slices.Index(r.sides, m.of.side)])
		// An address beside their id is theirs, though no database has it.
		theirs := t.who.Is(m.Value) || verdict == person.Theirs && !m.of.loose && m.Identifier.Value != "" && !t.who.Others.Has(m.Keys...)
		switch _, isString := m.stored.AsString(); {
		case isString && (len(m.stored.Inside) > 0 || !theirs):
			t.cut(m, theirs, m.of.inRecord && verdict == person.Theirs)
		case !theirs:
		case m.of.field == nil || m.of.apart && verdict == person.Shared:
			t.edits = append(t.edits, m.stored.Clear())
		default:
			m.of.field.Visit(t.row, func(v avro.Value) {
				if m.element == wholeRow || slices.Contains(v.Elements, m.element) {
					t.edits = append(t.edits, v.Clear())
				}
			})
		}
	}
}

// cut takes an identifier out of a string, or with party the JSON object that it is in.
func (t *taking) cut(m mark, theirs, party bool) {
	text, _ := m.stored.AsString()
	if earlier, has := t.texts[m.stored.Clear()]; has {
		text = earlier
	}
	without := func(text string) string {
		return m.of.rule.Without(text, func(value string) bool {
			return theirs && value == m.Identifier.Value ||
				t.who.Is(t.table.model.Read(person.Identifier{Kind: m.Kind, Value: value}, nil, api.Hasher(t.table.env.Keys)))
		})
	}
	tree, _ := decodeJSON(text)
	var left string
	switch path := m.stored.Inside; {
	case len(path) == 0 || len(valuesAt(tree, path)) == 0:
		left = without(text)
	case party && theirs:
		left = editInside(text, path[:len(path)-1], func(string) string { return "null" })
	default:
		left = editInside(text, path, func(value string) string { return editLeaf(value, without) })
	}
	if left == text {
		return
	}
	if t.texts == nil {
		t.texts = map[avro.Edit]string{}
	}
	t.edits = append(slices.DeleteFunc(t.edits, func(e avro.Edit) bool { return e == m.stored.Rewrite(text) }), m.stored.Rewrite(left))
	t.texts[m.stored.Clear()] = left
}

// editInside changes the values at a path of valid JSON, as valuesAt finds them. Every other byte stays.
func editInside(text string, path avro.Path, edit func(string) string) string {
	if len(path) == 0 {
		return edit(text)
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	first, _ := decoder.Token()
	if _, twice := first.(string); twice {
		return editLeaf(text, func(inner string) string { return editInside(inner, path, edit) })
	} else if first != json.Delim('{') && first != json.Delim('[') {
		return text
	}
	var out strings.Builder
	copied := 0
	for decoder.More() {
		rest, leads := path, true
		if first == json.Delim('{') {
			token, _ := decoder.Token()
			key, _ := token.(string)
			rest, leads = path[1:], path[0] == avro.Each || strings.EqualFold(key, path[0])
		} else if path[0] == avro.Each {
			rest = path[1:]
		}
		var value json.RawMessage
		if decoder.Decode(&value) != nil {
			break
		}
		if end := int(decoder.InputOffset()); leads {
			out.WriteString(text[copied:end-len(value)] + editInside(string(value), rest, edit))
			copied = end
		}
	}
	return out.String() + text[copied:]
}

// editLeaf changes the text of one JSON value, which becomes null if nothing valid is left.
func editLeaf(value string, edit func(string) string) string {
	text := value
	quoted := json.Unmarshal([]byte(value), &text) == nil
	switch left := edit(text); {
	case left == text:
		return value
	case quoted && left != "":
		encoded, _ := json.Marshal(left) // any string can be
		return string(encoded)
	case json.Valid([]byte(left)):
		return left
	}
	return "null"
}
