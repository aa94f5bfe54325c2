package serieslake

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

func TestOneRowIsReadByItsContentTypeOrItsFraming(t *testing.T) {
	schema, err := avro.ParseSchema([]byte(`{"type": "record", "name": "R", "fields": [{"name": "note", "type": ["null", "string"]},
		{"name": "price", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 0}}]}`))
	if err != nil {
		t.Fatal(err)
	}
	const frame, seven, refused = "\x00\x00\x00\x01\x2c", "\x00\x02\x07", ""
	for _, c := range []struct{ kind, body, want string }{
		{"", `{"note": null, "price": "7"}`, seven},
		{"application/json", frame + `{"note": null, "price": 7}`, seven},
		{"avro/json", `{"note": null, "price": "7"}`, "\x00\x027"},
		{"avro/binary", seven, seven},
		{"avro/binary", "\x00\x081234", "\x00\x081234"}, // begins as framing does
		{"avro/binary", frame + seven, seven},
		{"", frame + seven, seven},
		{"", seven, refused},
		{"", frame + seven + "\x00", refused},
		{"", frame + `{"note": 7}`, refused},
	} {
		rows, err := oneRow(schema, []byte(c.body), c.kind)
		if (err != nil) != (c.want == refused) || err == nil && string(rows[0]) != c.want {
			t.Errorf("%q as %q gives %q and %v, want %q", c.body, c.kind, rows, err, c.want)
		}
	}
}
