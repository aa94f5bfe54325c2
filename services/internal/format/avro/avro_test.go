package avro

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/pkg/ocf"
)

const everything = `{"type": "record", "name": "Row", "namespace": "t", "fields": [
 {"name": "Person", "type": ["null", {"type": "record", "name": "Person", "fields": [
  {"name": "mail", "aliases": ["email"], "type": ["null", "string", "long"], "default": null},
  {"name": "friend", "type": ["null", "Person"], "default": null}]}], "default": null},
 {"name": "partners", "type": {"type": "array", "items": "t.Person"}, "default": []},
 {"name": "notes", "type": {"type": "map", "values": {"type": "array", "items": "string"}}, "default": {}},
 {"name": "at", "type": {"type": "long", "logicalType": "timestamp-micros"}, "default": 0},
 {"name": "price", "type": {"type": "bytes", "logicalType": "decimal", "precision": 20, "scale": 2}, "default": "\u0000"},
 {"name": "id", "type": {"type": "string", "logicalType": "uuid"}, "default": "00000000-0000-0000-0000-000000000000"},
 {"name": "kind", "type": {"type": "enum", "name": "Kind", "symbols": ["A", "B"]}, "default": "A"},
 {"name": "raw", "type": {"type": "fixed", "name": "Raw", "size": 2}, "default": "\u0000\u0000"},
 {"name": "score", "type": "double", "default": 0},
 {"name": "ok", "type": "boolean", "default": false}]}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var schema = must(ParseSchema([]byte(everything)))

func row(text string) []byte { return must(schema.FromJSON([]byte(text))) }

func visit(row []byte, text string, reach Reach, each func(Value)) {
	path, _ := ParsePath(text)
	schema.Select(path, reach).Visit(row, each)
}

func TestPathsReachIntoRecordsUnionsArraysAndMaps(t *testing.T) {
	data := row(`{"Person": {"mail": "a", "friend": {"mail": 7}}, "partners": [{"mail": "b"}, {}, {"mail": {"long": 8}}],
		"notes": {"Home": ["c", "d"], "work": ["e"]}, "price": 12345678901, "score": 42, "kind": "B"}`)
	for path, want := range map[string]string{
		"person.email": "a", "Person.friend.mail": "7", "person.friend.friend.mail": "", "partners[].mail": "b 8",
		"notes.home": "c d", "notes[][]": "c d e", "price": "12345678901", "score": "42", "kind": "B",
	} {
		var got []string
		visit(data, path, Scalars, func(v Value) {
			text, _ := v.Text()
			got = append(got, text)
		})
		if strings.Join(got, " ") != want {
			t.Errorf("%s gives %q, want %q", path, got, want)
		}
	}
	for _, text := range []string{"person", "person.phone", "partners.mail", "partners", "at.x", "ok", "person[]"} {
		if path, _ := ParsePath(text); schema.Select(path, Scalars) != nil {
			t.Errorf("the schema is said to have a value at %s", text)
		}
	}
}

func TestAFloatThatMayBeRoundedHasNoText(t *testing.T) {
	for _, score := range []string{"9007199254740993", "1.5"} {
		visit(row(`{"score": `+score+`}`), "score", Scalars, func(v Value) {
			if text, ok := v.Text(); ok {
				t.Errorf("%s reads as %s", score, text)
			}
		})
	}
}

func TestJSONIsEncodedAsGoavroDecodesIt(t *testing.T) {
	native, rest, err := must(goavro.NewCodec(everything)).NativeFromBinary(row(
		`{"Person": {"mail": 9007199254740993}, "at": "2024-05-01T12:00:00.000001Z", "price": "-1.29", "raw": "\u00ff!", "ok": true, "score": 0.1}`))
	if err != nil || len(rest) > 0 {
		t.Fatal(err, rest)
	}
	const want = "map[Person:map[t.Person:map[friend:<nil> mail:map[long:9007199254740993]]] at:2024-05-01 12:00:00.000001 +0000 UTC " +
		"id:00000000-0000-0000-0000-000000000000 kind:A notes:map[] ok:true partners:[] price:-129/100 raw:[255 33] score:0.1]"
	if got := fmt.Sprint(native); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestADecimalInAvrosOwnEncodingKeepsItsValue(t *testing.T) {
	const text = `{"type": "record", "name": "R", "fields": [
		{"name": "price", "type": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}, "default": "7"}]}`
	s, codec := must(ParseSchema([]byte(text))), must(goavro.NewCodec(text))
	price := func(data []byte) string {
		native, _, err := codec.NativeFromBinary(data)
		if err != nil {
			t.Fatal(err)
		}
		return native.(map[string]any)["price"].(*big.Rat).FloatString(2)
	}
	// These include every value whose one or two bytes spell digits.
	for cents := int64(-200); cents < 15_000; cents++ {
		want := big.NewRat(cents, 100)
		event := must(codec.TextualFromNative(nil, map[string]any{"price": want}))
		if got := price(must(s.FromAvroJSON(event))); got != want.FloatString(2) {
			t.Fatalf("%s is stored as %s, want %s", event, got, want.FloatString(2))
		}
	}
	for event, want := range map[string]string{`{"price": "12"}`: "12.00", `{"price": 12}`: "12.00", `{}`: "0.55"} {
		if got := price(must(s.FromJSON([]byte(event)))); got != want {
			t.Errorf("the plain %s is stored as %s, want %s", event, got, want)
		}
	}
}

func TestBadJSONIsRefusedWithoutQuotingIt(t *testing.T) {
	for text, want := range map[string]string{
		`{"secret": 1}`: "a field that the schema lacks", `{"kind": "secret"}`: "field kind", `{"id": "secret"}`: "field id",
		`{"Person": {"mail": ["secret"]}}`: "field mail", `{"at": 1.5}`: "field at", `{"price": 1.234}`: "field price",
		`{} {"secret": 1}`: "not one JSON value", `"secret"`: "no valid record", `{"notes": {"secret": 1}}`: "field notes",
		`{"Person":` + strings.Repeat(`{"friend":`, 500) + `null` + strings.Repeat(`}`, 501): "",
	} {
		if _, err := schema.FromJSON([]byte(text)); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%.40s: %v, want %q", text, err, want)
		}
	}
}

func TestClearingLeavesValuesThatReadersTake(t *testing.T) {
	data := row(`{"Person": {"mail": "a"}, "partners": [{}], "notes": {"a": []}, "at": 5, "price": 3, "kind": "B", "raw": "ab",
		"id": "0b0e7c1e-5f0a-4c55-9d0c-2f6a1f3c9a11", "score": 2, "ok": true}`)
	var edits []Edit
	for _, f := range schema.fields {
		visit(data, f.name, Anything, func(v Value) { edits = append(edits, v.Clear()) })
	}
	if got := schema.Edit(data, edits); !bytes.Equal(got, row(`{}`)) {
		t.Errorf("got %q", got)
	}
}

func TestRemovingElementsKeepsTheRest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		var all, kept []string
		for i := range random.IntN(6) {
			all = append(all, fmt.Sprintf(`{"mail": "%d", "friend": {"mail": %d}}`, random.IntN(3), i))
			if !strings.Contains(all[i], `"0"`) {
				kept = append(kept, all[i])
			}
		}
		build := func(partners []string) []byte {
			return row(`{"Person": {"mail": "0"}, "partners": [` + strings.Join(partners, ",") + `], "notes": {"a": ["0"]}, "ok": true}`)
		}
		var edits []Edit
		visit(build(all), "partners[].mail", Scalars, func(v Value) {
			if text, _ := v.Text(); text == "0" {
				edits = append(edits, Remove(v.Elements[0]))
			}
		})
		if got := schema.Edit(build(all), edits); !bytes.Equal(got, build(kept)) {
			t.Fatalf("%v became %q", all, got)
		}
	}
}

func TestAnArrayInSizedBlocksIsEdited(t *testing.T) {
	list := must(ParseSchema([]byte(`{"type": "array", "items": "string"}`)))
	data := []byte("\x03\x08\x02a\x02b\x02\x02c\x00") // two elements in four bytes, then one
	must(list.Split(nil, data, 1))
	if got := list.Edit(data, []Edit{Remove(4)}); string(got) != "\x04\x02a\x02c\x00" {
		t.Errorf("got %q", got)
	}
	if _, err := list.Split(nil, []byte("\x03\x06\x02a\x02b\x00"), 1); err == nil {
		t.Error("a block whose size is wrong was taken")
	}
}

func TestTimes(t *testing.T) {
	noon := time.Date(2024, 5, 1, 12, 0, 0, 0, time.UTC)
	for _, c := range []struct {
		schema, value string
		tick          time.Duration
		want          time.Time
	}{
		{`{"type": "long", "logicalType": "timestamp-millis"}`, "1714564800000", time.Second, noon},
		{`{"type": "long", "logicalType": "local-timestamp-nanos"}`, "1714564800000000000", 0, noon},
		{`{"type": "int", "logicalType": "date"}`, `"2024-05-01"`, 0, noon.Add(12*time.Hour - 1)},
		{`"string"`, `"2024-05-01T09:00:00-03:00"`, 0, noon},
		{`"long"`, "1714564800", time.Second, noon},
		{`"long"`, "1714564800", 0, time.Time{}},
		{`"string"`, `"01/05/2024"`, 0, time.Time{}},
	} {
		s := must(ParseSchema([]byte(c.schema)))
		if got, ok := (Value{schema: s, data: must(s.FromJSON([]byte(c.value)))}).Time(c.tick); ok == c.want.IsZero() || ok && !got.Equal(c.want) {
			t.Errorf("%s as %s: %v, %t", c.value, c.schema, got, ok)
		}
	}
}

func file(codec string, blocks int) (data []byte, rows [][]byte) {
	var out bytes.Buffer
	w := NewWriter(&out, must(NewHeader([]byte(everything), codec)))
	for i := range blocks {
		rows = append(rows, row(fmt.Sprintf(`{"Person": {"mail": "secret-%d"}}`, i)))
		must(0, errors.Join(w.Append(rows[i]), w.Flush(), w.Flush()))
	}
	return out.Bytes(), rows
}

func read(r io.Reader) (rows [][]byte, err error) {
	reader, err := NewReader(r)
	if err != nil {
		return nil, err
	}
	for block, err := range reader.Blocks() {
		if err != nil {
			return nil, err
		}
		rows = append(rows, block.Rows...)
	}
	return rows, nil
}

func TestEveryCodecReadsBackAndGoavroAgrees(t *testing.T) {
	for _, codec := range ocf.Codecs() {
		data, want := file(codec, 3)
		if got := must(read(iotest.OneByteReader(bytes.NewReader(data)))); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %q", codec, got)
		}
		if codec == "zstandard" {
			continue // goavro has none; the fleet's tests have fastavro read it
		}
		rows, theirs := 0, must(goavro.NewOCFReader(bytes.NewReader(data)))
		for ; theirs.Scan(); rows++ {
			must(theirs.Read())
		}
		if rows != 3 || theirs.Err() != nil {
			t.Errorf("%s: goavro read %d rows: %v", codec, rows, theirs.Err())
		}
	}
}

func TestDamageIsAFaultThatQuotesNothing(t *testing.T) {
	for _, codec := range ocf.Codecs() {
		data, _ := file(codec, 2)
		sync := data[len(data)-syncSize:]
		for n := bytes.Index(data, sync) - 20; n < len(data); n++ {
			_, err := read(bytes.NewReader(data[:n]))
			if _, fault := errors.AsType[Fault](err); fault == bytes.HasSuffix(data[:n], sync) {
				t.Errorf("%s, cut at %d: %v", codec, n, err)
			}
			flipped := slices.Clone(data)
			flipped[n] ^= 0x55
			if _, err := read(bytes.NewReader(flipped)); err != nil && strings.Contains(err.Error(), "secret") {
				t.Errorf("%s: %v", codec, err)
			}
			// A connection that breaks says nothing about the file.
			if _, err := read(io.MultiReader(bytes.NewReader(data[:n]), iotest.ErrReader(io.ErrUnexpectedEOF))); !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%s, broken at %d: %v", codec, n, err)
			}
		}
	}
}

func TestClaimsPastTheLimitsAreRefused(t *testing.T) {
	block := func(codec string, count, size int64, payload []byte) []byte {
		data, _ := file(codec, 0)
		return slices.Concat(data, binary.AppendVarint(binary.AppendVarint(nil, count), size), payload, data[len(data)-syncSize:])
	}
	bomb := ocf.Compress("zstandard", nil, make([]byte, ocf.MaxBlock+1))
	for want, data := range map[string][]byte{
		"limit of 64 MiB":       block("null", 1, 1<<40, nil),
		"larger than the limit": block("zstandard", 1, int64(len(bomb)), bomb),
		"count of rows":         block("null", 1<<40, 1, []byte{0}),
		"limit of 8 MiB":        binary.AppendVarint([]byte(ocf.Magic+"\x02"), 1<<40),
		"not an Avro container": []byte("PAR1"),
	} {
		if _, err := read(bytes.NewReader(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v, want %q", err, want)
		}
	}
	nulls := must(ParseSchema([]byte(`{"type": "array", "items": "null"}`)))
	must(nulls.Split(nil, append(binary.AppendVarint(nil, 1<<60), 0), 1)) // and it ends
}
