// Package archive is what a store gives towards a person's archive, and how that reaches
// the vault, which writes it. Records travel over core NATS, so no stream stores them.
package archive

import (
	"bytes"
	"encoding/json"
	"fmt"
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
