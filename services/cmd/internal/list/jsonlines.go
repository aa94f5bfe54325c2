package list

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

func readJSONLines(text string) ([]Row, *Error) {
	var rows []Row
	for i, line := range strings.Split(text, "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		s, err := submission(line)
		if err != nil {
			return nil, refuse(i+1, "%v", err)
		}
		rows = append(rows, Row{Line: i + 1, Submission: s})
	}
	return rows, nil
}

// submission reads an object of kinds, or a whole submission. The JSON package's
// own errors are left out, because they quote the input.
func submission(line string) (s api.Submission, err error) {
	var fields map[string]json.RawMessage
	if json.Unmarshal([]byte(line), &fields) != nil || fields == nil {
		return s, errors.New(`this line is not one whole JSON object; write one person a line, as in: {"email": "..."}`)
	}
	if _, whole := fields["identifiers"]; whole {
		err = readFields(line, &s)
	} else {
		err = s.Identifiers.UnmarshalJSON([]byte(line))
	}
	if err == nil && len(s.Identifiers) == 0 {
		err = errors.New("this line has no identifier")
	}
	return s, err
}

// readFields goes field by field, because decoding into a struct would drop a
// repeated field in silence, and with it a person.
func readFields(line string, s *api.Submission) error {
	unread := map[json.Token]any{"key": &s.Key, "identifiers": &s.Identifiers, "regulation": &s.Regulation, "action": &s.Action}
	decoder := json.NewDecoder(strings.NewReader(line))
	if _, err := decoder.Token(); err != nil {
		return err
	}
	for decoder.More() {
		name, err := decoder.Token()
		target, known := unread[name]
		if err != nil || !known {
			return errors.New("a field is unknown or repeated; a submission has key, identifiers, regulation and action, once each")
		}
		delete(unread, name)
		if err := decoder.Decode(target); err != nil && name == "identifiers" {
			return err
		} else if err != nil {
			return errors.New("key, regulation and action must be strings")
		}
	}
	return nil
}
