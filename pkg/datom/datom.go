// Package datom defines facts, their schema, and the one predicate that says
// which facts an excision removes.
package datom

import (
	"encoding/json"
	"time"
)

// Type is the value type of an attribute, named as in a segment's value_type.
type Type string

// The value types. The comments give the text of each in [Datom.V].
const (
	BigDec  Type = "bigdec"  // 1.50, keeping its scale
	BigInt  Type = "bigint"  // 95599
	Boolean Type = "boolean" // true or false
	Bytes   Type = "bytes"   // standard base64
	Double  Type = "double"  // the shortest text that reads back the same; NaN, Infinity, -Infinity
	Float   Type = "float"   // as Double, at 32 bits
	Instant Type = "instant" // RFC 3339 in UTC, with milliseconds when they are not zero
	Keyword Type = "keyword" // :artist.type/person
	Long    Type = "long"    // 1940
	Ref     Type = "ref"     // the entity id in decimal
	String  Type = "string"  // as it is
	Symbol  Type = "symbol"  // my/symbol
	Tuple   Type = "tuple"   // an EDN vector
	URI     Type = "uri"     // as it is
	UUID    Type = "uuid"    // lower case, with hyphens
)

// Datom is one fact, asserted or retracted by one transaction.
type Datom struct {
	E         int64
	Ref       int64  // the entity referred to; meaningful only when Type is Ref
	Attribute string // "customer/email", with no colon
	Type      Type
	V         string // the value as lossless text
	T         int64
	Instant   time.Time // the transaction's time, in UTC, to the millisecond
	Added     bool      // false for a retraction
}

type datomJSON struct {
	E         int64     `json:"e"`
	Ref       *int64    `json:"ref"`
	Attribute string    `json:"attribute_name"`
	Type      Type      `json:"value_type"`
	V         string    `json:"v"`
	T         int64     `json:"t"`
	Instant   time.Time `json:"tx_instant"`
	Added     bool      `json:"added"`
}

// MarshalJSON writes the datom with a segment's field names.
func (d Datom) MarshalJSON() ([]byte, error) {
	j := datomJSON{E: d.E, Attribute: d.Attribute, Type: d.Type, V: d.V, T: d.T, Instant: d.Instant, Added: d.Added}
	if d.Type == Ref {
		j.Ref = &d.Ref
	}
	return json.Marshal(j)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (d *Datom) UnmarshalJSON(data []byte) error {
	var j datomJSON
	if err := json.Unmarshal(data, &j); err != nil {
		return err
	}
	*d = Datom{E: j.E, Attribute: j.Attribute, Type: j.Type, V: j.V, T: j.T, Instant: j.Instant.UTC(), Added: j.Added}
	if j.Ref != nil {
		d.Ref = *j.Ref
	}
	return nil
}

// Current folds a history, given in t order, into the assertions that still
// stand, in the order in which they were made.
func Current(history []Datom) []Datom {
	type fact struct {
		e            int64
		attribute, v string
	}
	last := make(map[fact]int, len(history))
	for i, d := range history {
		last[fact{d.E, d.Attribute, d.V}] = i
	}
	var standing []Datom
	for i, d := range history {
		if d.Added && last[fact{d.E, d.Attribute, d.V}] == i {
			standing = append(standing, d)
		}
	}
	return standing
}
