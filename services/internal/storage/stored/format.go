package stored

import (
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
)

// Format is the format of a record whose type declares none.
const Format = 1

// Versioned is a type of record that declares its format. It is written with that
// number, and read up to it. Raise the number with any change that an older reader
// could misread. Only the record's own type is asked, not those of its fields.
type Versioned interface{ StoredFormat() int }

// Modest is a Versioned type of which only some values could be misread. Each is written
// in the lowest format that has all of it, so older readers stop only on those that they must.
type Modest interface{ LowestFormat() int }

// ErrNewer means that a newer build wrote the record. It is neither missing nor
// damaged, so nothing may skip it, repair it or write over it.
var ErrNewer = errors.New("upgrade expunge")

// ErrDamaged means that a record's bytes are not those that were written.
var ErrDamaged = errors.New("damaged")

func formatOf[T any]() int {
	t := reflect.TypeFor[T]()
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if v, declares := reflect.New(t).Interface().(Versioned); declares {
		return v.StoredFormat()
	}
	return Format
}

type envelope[T any] struct {
	Format int `json:"format"`
	Data   T   `json:"data"`
}

// Encode returns a record's bytes.
func Encode[T any](value T) ([]byte, error) {
	format := formatOf[T]()
	if v, modest := any(value).(Modest); modest {
		format = v.LowestFormat()
	}
	data, err := json.Marshal(envelope[T]{format, value})
	if err != nil {
		return nil, err
	}
	return withSum(data), nil
}

// Decode reads a record's bytes. With an error it returns the zero value, never a part of the record.
func Decode[T any](key string, data []byte) (zero T, _ error) {
	var record envelope[T]
	err := json.Unmarshal(data, &record)
	if err != nil {
		// Data of a newer shape can end the decoding before it reaches the number.
		var opaque envelope[json.RawMessage]
		if json.Unmarshal(data, &opaque) == nil {
			record.Format = opaque.Format
		}
	}
	switch known := formatOf[T](); {
	case record.Format > known:
		return zero, fmt.Errorf("record %s has format %d, and this release reads up to %d: %w", key, record.Format, known, ErrNewer)
	case err != nil || record.Format < 1 || !sumHolds(data):
		return zero, fmt.Errorf("record %s is %w", key, ErrDamaged)
	}
	return record.Data, nil
}
