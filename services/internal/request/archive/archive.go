// Package archive carries a person's records from each store to the vault, which writes
// the archive of an export. They travel over core NATS, so no stream stores them.
package archive

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// Record is the person's part of one record, as the archive's JSON has it.
type Record struct {
	// Database and Entity are set on an entity. Other entities refer to it by that number.
	Database string `json:"database,omitempty"`
	Entity   int64  `json:"entity,omitempty"`
	// Part names its table, or the namespace of its attributes.
	Part string `json:"part,omitempty"`
	// Shared means that values are left out, since they are someone else's, or may be.
	Shared bool `json:"shared,omitempty"`
	// Values is a JSON object.
	Values  json.RawMessage `json:"values"`
	Earlier []Earlier       `json:"earlier,omitempty"`
}

// Earlier is a value that a record has had, and that its database still remembers.
type Earlier struct {
	Name  string    `json:"name"`
	Value any       `json:"value"`
	From  time.Time `json:"from"`
	Until time.Time `json:"until"`
}

// Emit takes one record.
type Emit func(Record) error

// Summary is what a store says after its last record.
type Summary struct {
	// Cannot means that the store has no way to export.
	Cannot bool `json:"cannot,omitempty"`
	// Unread counts the places that could not be searched.
	Unread int `json:"unread,omitempty"`
}

// Member is one name and value of an Object.
type Member struct {
	Name  string
	Value any
}

// Object is a JSON object that keeps its order.
type Object []Member

// MarshalJSON implements json.Marshaler. Its error quotes no value.
func (o Object) MarshalJSON() ([]byte, error) {
	out := bytes.NewBufferString("{")
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	for i, m := range o {
		if i > 0 {
			out.WriteByte(',')
		}
		_ = encoder.Encode(m.Name) // any string can be
		if out.WriteByte(':'); encoder.Encode(m.Value) != nil {
			return nil, fmt.Errorf("value %d of a record, a %T, cannot be written as JSON", i+1, m.Value)
		}
	}
	return append(out.Bytes(), '}'), nil
}

// Secrets are the personal values that are left out of one record. A text of no one party's, such as a memo, may repeat them.
type Secrets []string

// Add adds one, unless it is so short that any text may have it.
func (s *Secrets) Add(value string) {
	if value = strings.ToLower(strings.TrimSpace(value)); len(value) >= 4 {
		*s = append(*s, value)
	}
}

// In reports whether a text has any of them.
func (s Secrets) In(text string) bool {
	text = strings.ToLower(text)
	return slices.ContainsFunc(s, func(secret string) bool { return strings.Contains(text, secret) })
}
