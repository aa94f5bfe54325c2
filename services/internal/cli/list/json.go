package list

import (
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/jsonpath"
)

// A table's title may begin with a bracket too.
var looksLikeJSON = regexp.MustCompile(`^\s*(\{|\[\s*[{\]])`).MatchString

// commentedJSON finds the comments with which a file of JSON begins.
var commentedJSON = regexp.MustCompile(`^(\s*((#|//|--|;).*\n|/\*(?s:.*?)\*/))+\s*(\[\s*)?\{\s*"`).MatchString

// The JSON package's own errors are left out, because they quote the input.
var (
	errNotObject = errors.New(`this is not a whole JSON object; write one person a line, as in: {"email": "..."}`)
	errValue     = errors.New("an identifier must be a string, a number or a list of them")
)

// readJSON reads objects that follow each other, or one array of them.
func (r *reader) readJSON(text string) *Fault {
	if r.Columns != nil {
		return refuse(0, "--column is for a table; in JSON, the fields name the kinds")
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	line, counted := 1, 0
	nextLine := func() int {
		next := len(text) - len(strings.TrimLeft(text[decoder.InputOffset():], ", \t\n"))
		line, counted = line+strings.Count(text[counted:next], "\n"), next
		return line
	}
	array := strings.HasPrefix(strings.TrimSpace(text), "[")
	if array {
		_, _ = decoder.Token() // a fault here shows in the first element
	}
	for decoder.More() {
		at := nextLine()
		var object json.RawMessage
		if decoder.Decode(&object) != nil {
			return refuse(at, "%v", errNotObject)
		}
		var fault *Fault
		if s, err := r.submission(object); err != nil {
			fault = refuse(at, "%v", err)
		} else {
			fault = r.add(at, s)
		}
		if !r.fail(fault) {
			return nil
		}
	}
	if array {
		if _, err := decoder.Token(); err != nil {
			return refuse(nextLine(), "the array is never closed, so the file may be cut short")
		}
	}
	at := nextLine()
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return refuse(at, "%v", errNotObject)
	}
	return nil
}

// submission reads an object of kinds, or a whole submission.
func (r *reader) submission(object json.RawMessage) (s api.Submission, err error) {
	members, ok := jsonpath.Members(object)
	if !ok {
		return s, errNotObject
	}
	kinds := members
	for _, f := range members {
		if f.Name == "identifiers" {
			if err := readSettings(members, &s); err != nil {
				return s, err
			}
			if kinds, ok = jsonpath.Members(f.Value); !ok {
				return s, errors.New("identifiers must be an object of kinds")
			}
		}
	}
	s.Identifiers = api.Identifiers{}
	for _, f := range kinds {
		if meant := r.kindsOf(f.Name); len(meant) == 1 {
			f.Name = meant[0]
		}
		if err := r.addValues(s.Identifiers, f); err != nil {
			return s, err
		}
	}
	if len(s.Identifiers) == 0 {
		return s, errors.New("this object has no identifier")
	}
	return s, nil
}

func readSettings(members []jsonpath.Member, s *api.Submission) error {
	unread := map[string]any{"key": &s.Key, "identifiers": new(json.RawMessage), "regulation": &s.Regulation, "action": &s.Action, "asked": &s.Asked, "identity_check": &s.IdentityCheck}
	for _, f := range members {
		target, known := unread[f.Name]
		if !known {
			return errors.New("a field is unknown or repeated; a submission has key, identifiers, regulation, action, asked and identity_check, once each")
		}
		delete(unread, f.Name)
		if err := json.Unmarshal(f.Value, target); err != nil && f.Name == "asked" {
			return errors.New("asked must be a time such as 2024-05-01T12:00:00Z")
		} else if err != nil {
			return errors.New("key, regulation, action and identity_check must be strings")
		}
	}
	return nil
}

// addValues takes a string as it is and a number by its text. Null and blank are empty cells.
func (r *reader) addValues(ids api.Identifiers, f jsonpath.Member) error {
	values := []json.RawMessage{f.Value}
	if f.Value[0] == '[' {
		if values = nil; json.Unmarshal(f.Value, &values) != nil {
			return errValue
		}
	}
	for _, raw := range values {
		var value string
		if first := raw[0]; first == '-' || '0' <= first && first <= '9' {
			if value = string(raw); strings.ContainsAny(strings.TrimSuffix(value, ".0"), ".eE") {
				return errors.New("a number has a fraction or an exponent, so it may have been rounded; export identifiers as strings")
			}
		} else if json.Unmarshal(raw, &value) != nil {
			return errValue
		}
		if damage := r.misspelt(value, ""); damage != "" {
			return errors.New("an identifier " + damage)
		}
		if trim(value) != "" {
			ids[f.Name] = append(ids[f.Name], value)
		}
	}
	return nil
}
