// Package stores reads the lake as an outsider would, with goavro, and compares what it finds.
package stores

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"
)

// Record is a datom, from `db log` or from an Avro file. A null ref is 0.
type Record struct {
	E         int64     `json:"e"`
	Ref       int64     `json:"ref"`
	Attribute string    `json:"attribute_name"`
	Type      string    `json:"value_type"`
	V         string    `json:"v"`
	T         int64     `json:"t"`
	Instant   time.Time `json:"tx_instant"`
	Added     bool      `json:"added"`
}

// Bookkeeping is true of what the database, or expunge, writes for itself.
func (r Record) Bookkeeping() bool {
	return strings.HasPrefix(r.Attribute, "db/") || strings.HasPrefix(r.Attribute, "db.") || strings.HasPrefix(r.Attribute, "expunge/")
}

// Rows decodes an Avro file. With an error, it returns the rows that came before it.
func Rows(content []byte) (rows []map[string]any, err error) {
	reader, err := goavro.NewOCFReader(bytes.NewReader(content))
	if err != nil {
		return nil, err
	}
	for reader.Scan() {
		row, err := reader.Read()
		if err != nil {
			return rows, err
		}
		rows = append(rows, row.(map[string]any))
	}
	return rows, reader.Err()
}

// Records returns the rows of segments or of a cache as datoms.
func Records(rows []map[string]any) (all []Record) {
	for _, row := range rows {
		r := Record{
			E: row["e"].(int64), Attribute: row["attribute_name"].(string), Type: row["value_type"].(string),
			V: row["v"].(string), T: row["t"].(int64), Instant: row["tx_instant"].(time.Time).UTC(), Added: row["added"].(bool),
		}
		if union, ok := row["ref"].(map[string]any); ok {
			r.Ref = union["long"].(int64)
		}
		all = append(all, r)
	}
	return all
}

// Same fails the test unless two lists are the same. It ignores order, but not how often something occurs.
func Same[T comparable](t *testing.T, place string, got, want []T) {
	t.Helper()
	surplus := map[T]int{}
	for _, v := range got {
		surplus[v]++
	}
	for _, v := range want {
		surplus[v]--
	}
	var differences []string
	for v, n := range surplus {
		if n != 0 {
			differences = append(differences, fmt.Sprintf("%+d of %+v", n, v))
		}
	}
	if slices.Sort(differences); len(differences) > 0 {
		t.Errorf("%s: %d, want %d; %d differ, such as:\n%s", place, len(got), len(want), len(differences), strings.Join(differences[:min(len(differences), 8)], "\n"))
	}
}
