package postgres

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
)

// rewrite shows drop each value at a path in some JSON, and returns the JSON without those for which it says so.
// A member of an object becomes null, and an element leaves its list. All else keeps its text and its order.
//
// Untidy documents hide nothing: names match in any letter case, a list stands for its elements wherever it is,
// and whatever stands where the path expects an object, such as JSON inside a string, counts as one value.
func rewrite(value json.RawMessage, path []string, drop func(string) bool) json.RawMessage {
	value = bytes.TrimSpace(value)
	var elements []json.RawMessage
	if len(value) == 0 || string(value) == "null" {
		return value
	} else if value[0] == '[' && json.Unmarshal(value, &elements) == nil {
		var kept [][]byte
		for _, element := range elements {
			if after := rewrite(element, path, drop); string(after) != "null" || string(element) == "null" {
				kept = append(kept, after)
			}
		}
		return append(append([]byte{'['}, bytes.Join(kept, []byte(", "))...), ']')
	} else if value[0] == '{' && len(path) > 0 {
		members, _ := jsonpath.Members(value) // the server has checked it
		texts := make([][]byte, len(members))
		for i, m := range members {
			if strings.EqualFold(m.Name, path[0]) {
				m.Value = rewrite(m.Value, path[1:], drop)
			}
			name, _ := json.Marshal(m.Name) // it is a string
			texts[i] = append(append(name, ": "...), m.Value...)
		}
		return append(append([]byte{'{'}, bytes.Join(texts, []byte(", "))...), '}')
	}
	text := string(value)
	if value[0] == '"' {
		_ = json.Unmarshal(value, &text) // failing that, it is shown with its quotes
	}
	if len(path) > 0 && !strings.Contains(strings.ToLower(text), strings.ToLower(path[0])) || text == "" || text == "{}" || !drop(text) {
		return value
	}
	return json.RawMessage("null")
}
