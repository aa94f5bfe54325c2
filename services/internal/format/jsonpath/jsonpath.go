// Package jsonpath finds values in JSON by paths such as "person.email" and
// "partners[].cpf", where [] stands for every element of a list.
package jsonpath

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// Path is field names joined by dots, each followed by [] if it holds a list.
type Path string

var valid = regexp.MustCompile(`^[^.\[\]\s]+(\[\])*(\.[^.\[\]\s]+(\[\])*)*$`)

// Valid reports whether the path is well formed.
func (p Path) Valid() bool { return valid.MatchString(string(p)) }

// Object is a decoded JSON object, whose numbers keep their text.
type Object map[string]any

// UnmarshalJSON implements json.Unmarshaler.
func (o *Object) UnmarshalJSON(data []byte) error {
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if decoder.Decode((*map[string]any)(o)) != nil || *o == nil {
		return errors.New("not a JSON object")
	}
	return nil
}

// Find returns the strings, numbers and booleans at a path. A list at the end
// of the path gives its elements. What is missing or null gives nothing, but
// another shape than the path describes is an error, which quotes only the path.
func (o Object) Find(p Path) ([]any, error) {
	steps := strings.Split(strings.ReplaceAll(string(p), "[]", ".[]"), ".")
	found, fits := walk(nil, map[string]any(o), steps)
	if !fits {
		return nil, fmt.Errorf("the event does not have the shape of %s", p)
	}
	return found, nil
}

// Has reports whether anything but null is at a path. An empty list on the way counts.
func (o Object) Has(p Path) bool {
	return has(map[string]any(o), strings.Split(strings.ReplaceAll(string(p), "[]", ""), "."))
}

func has(value any, names []string) bool {
	if list, is := value.([]any); is {
		return len(list) == 0 || slices.ContainsFunc(list, func(element any) bool { return has(element, names) })
	} else if len(names) == 0 {
		return value != nil
	}
	object, _ := value.(map[string]any)
	return has(object[names[0]], names[1:])
}

func walk(found []any, value any, steps []string) (_ []any, fits bool) {
	switch value := value.(type) {
	case nil:
		return found, true
	case map[string]any:
		if len(steps) == 0 || steps[0] == "[]" {
			return nil, false
		}
		return walk(found, value[steps[0]], steps[1:])
	case []any:
		if len(steps) > 0 && steps[0] != "[]" {
			return nil, false
		}
		for _, element := range value {
			if found, fits = walk(found, element, steps[min(1, len(steps)):]); !fits {
				return nil, false
			}
		}
		return found, true
	default:
		return append(found, value), len(steps) == 0
	}
}

// Member is one field of an object.
type Member struct {
	Name  string
	Value json.RawMessage
}

// Members returns an object's fields in order, or false if it is no object. It keeps
// a repeated name, which decoding into a map or a struct would drop in silence.
func Members(object []byte) (all []Member, ok bool) {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return nil, false
	}
	for decoder.More() {
		var m Member
		name, err := decoder.Token()
		if m.Name, _ = name.(string); err != nil || decoder.Decode(&m.Value) != nil {
			return nil, false
		}
		all = append(all, m)
	}
	return all, true
}
