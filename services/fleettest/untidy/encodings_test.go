package untidy

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestIdentifiersInEveryEncoding(t *testing.T) {
	t.Parallel()
	const (
		connect = `{"type": "bytes", "connect.name": "org.apache.kafka.connect.data.Decimal", "connect.parameters": {"scale": "0"}}`
		guid    = "5f0c1a2e-9b3d-4c7a-8e1f-0a1b2c3d4e5f"
	)
	dotnet := []byte{0x2e, 0x1a, 0x0c, 0x5f, 0x3d, 0x9b, 0x7a, 0x4c, 0x8e, 0x1f, 0x0a, 0x1b, 0x2c, 0x3d, 0x4e, 0x5f}
	scores := func(keys ...string) map[string]any {
		all := map[string]any{}
		for _, key := range keys {
			all[key] = int64(42)
		}
		return all
	}
	for name, c := range map[string]struct {
		series, avro, ask string
		// before and after are the values of the field v, row by row.
		before, after []any
		held          bool
	}{
		"Kafka Connect's decimal":   {"{id: v}", connect, "id=42", []any{[]byte{42}, []byte("42")}, []any{[]byte("42")}, false},
		"bytes that are declared":   {"{id: v}, bytes: {v: big-endian}", `"bytes"`, "id=13362", []any{[]byte{42}, []byte("42")}, []any{[]byte{42}}, false},
		"bytes that are not":        {"{id: v}", `"bytes"`, "id=42", []any{[]byte("42"), []byte{43}}, []any{[]byte{43}}, true},
		"a .NET uuid":               {"{device: v}, bytes: {v: dotnet}", `"bytes"`, "device=" + guid, []any{dotnet, make([]byte, 16)}, []any{make([]byte, 16)}, false},
		"one that is not declared":  {"{device: v}", `"bytes"`, "device=" + guid, []any{dotnet}, nil, true},
		"a rounded float":           {"{id: v}", `"float"`, "id=16777217", []any{float32(16777216), float32(7)}, []any{float32(7)}, true},
		"a rounded double":          {"{id: v}", `"double"`, "id=1234567890123456789", []any{1234567890123456789.0, 1234567890123556789.0}, []any{1234567890123556789.0}, true},
		"a map's keys":              {"{id: v}", `{"type": "map", "values": "long"}`, "id=42", []any{scores("42", "7")}, []any{scores("7")}, false},
		"addresses as a map's keys": {`{email: "v[]"}`, `{"type": "map", "values": "long"}`, "email=a@x.com", []any{scores("A@x.com", "b@x.com")}, []any{scores("b@x.com")}, false},
		"a path into JSON":          {"{id: v.user.id}", `"string"`, "id=42", []any{`{"user": {"id": 42}}`, `{"user": "{\"id\": 42}"}`, `{"user": {"id": 7}, "n": 42}`}, []any{`{"user": {"id": 7}, "n": 42}`}, false},
		"a text id":                 {"{code: v}", `"string"`, "code=cus_A1", []any{"cus_A1", "cus_a1"}, []any{"cus_a1"}, false},
		"a CNPJ with letters":       {"{company: v}", `"string"`, "company=12abc34501de35", []any{"12.ABC.345/01DE-35", "12.ABD.345/01DE-35"}, []any{"12.ABD.345/01DE-35"}, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := world{scenario.Run(t, `
identifiers: {id: {match: integer}, email: {match: email}, device: {match: uuid}, code: {match: exact, role: id}, company: {match: cnpj}}
series: [{name: s, identifiers: `+c.series+`}]`)}
			var file bytes.Buffer
			writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: `{"type": "record", "name": "R", "fields": [{"name": "v", "type": ` + c.avro + `}]}`})
			w.Must(err)
			for _, v := range c.before {
				w.Must(writer.Append([]any{map[string]any{"v": v}}))
			}
			w.Import("s", file.Bytes())
			r := w.Submit(c.ask)
			if c.held {
				w.Expect(r.ID, ledger.Held)
				w.Decide(r.ID, "approve")
			}
			w.finished(r.ID)
			var left []any
			for _, path := range w.SeriesFiles("s") {
				data, err := os.ReadFile(path)
				w.Must(err)
				reader, err := goavro.NewOCFReader(bytes.NewReader(data))
				for w.Must(err); reader.Scan(); {
					row, err := reader.Read()
					w.Must(err)
					left = append(left, row.(map[string]any)["v"])
				}
			}
			if !slices.EqualFunc(left, c.after, func(a, b any) bool { return fmt.Sprint(a) == fmt.Sprint(b) }) {
				t.Errorf("the series has %v, want %v", left, c.after)
			}
		})
	}
}
