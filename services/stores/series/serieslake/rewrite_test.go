package serieslake

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/linkedin/goavro/v2"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/testkit/solo"
)

type object = map[string]any

// shelf is one series, whose files the test writes and lists by itself.
type shelf struct {
	*solo.Fleet
	*Store
}

func openShelves(t *testing.T) (plain, dated shelf) {
	t.Parallel()
	f := solo.Open(t, solo.Kinds+`
series:
  - {name: plain, identifiers: {email: email, customer-id: "guests[].id"}}
  - {name: dated, identifiers: {email: email, customer-id: "guests[].id"}, time: at, time_unit: s}
`)
	return shelf{f, Open(f.Env, f.Config.Series[0])}, shelf{f, Open(f.Env, f.Config.Series[1])}
}

func (s shelf) rule(kind, value string) *sifting.Rule {
	scope := s.Request(api.Identifiers{kind: {value}}, s.Place())
	return s.NewRule(journal.Erasure{Request: scope.Request, Plan: s.Draft(scope)})
}

// list describes a file, and stores its index.
func (s shelf) list(info blob.Info, ix *Index) *Object {
	o := &Object{Info: info, Index: ix, File: File{ID: NewID(), Key: info.Key, Stamp: info.Stamp, SHA256: ix.SHA256, Rows: ix.Rows}}
	o.File.Origins = []uint64{1}
	o.File.ArrivedWhole(sifting.Arrival{})
	s.Must(s.SaveIndex(s.T.Context(), o))
	return o
}

// put has goavro write a file, in blocks of sizes that are drawn one by one.
func (s shelf) put(schema any, codec string, rows []any, size func() int) *Object {
	text, err := json.Marshal(schema)
	s.Must(err)
	var file bytes.Buffer
	writer, err := goavro.NewOCFWriter(goavro.OCFConfig{W: &file, Schema: string(text), CompressionName: codec})
	for s.Must(err); len(rows) > 0; {
		n := min(size(), len(rows))
		s.Must(writer.Append(rows[:n]))
		rows = rows[n:]
	}
	info, err := s.Store.Files.Put(s.T.Context(), s.Prefix+NewID(), blob.Bytes(file.Bytes()))
	s.Must(err)
	ix, _, err := s.scan(s.T.Context(), info)
	s.Must(err)
	return s.list(info, ix)
}

func (s shelf) path(key string) string { return filepath.Join(s.Dir, "lake", key) }

func (s shelf) content(key string) []byte {
	data, err := os.ReadFile(s.path(key))
	s.Must(err)
	return data
}

// decoded returns a file's rows as goavro reads them.
func (s shelf) decoded(o blob.Info) (rows []any) {
	reader, err := goavro.NewOCFReader(bytes.NewReader(s.content(o.Key)))
	for s.Must(err); reader.Scan(); {
		row, err := reader.Read()
		s.Must(err)
		rows = append(rows, row)
	}
	s.Must(reader.Err())
	return rows
}

// judged applies rules to every row of a file, with no index, and returns the bytes that are left.
func (s shelf) judged(o blob.Info, rules *sifting.Rules) (left []byte, found sifting.Found) {
	reader, layout, err := s.Reader(bytes.NewReader(s.content(o.Key)))
	s.Must(err)
	found = sifting.Found{}
	for block, err := range reader.Blocks() {
		s.Must(err)
		for _, row := range block.Rows {
			v := rules.Apply(layout, row, sifting.Arrival{})
			found.Add(v, sifting.Arrival{})
			left = append(left, v.Row...)
		}
	}
	return left, found
}

// pour writes what rules leave of a file.
func (s shelf) pour(o *Object, rules *sifting.Rules) (*Sieve, blob.Info, error) {
	file, err := os.Open(s.path(o.Key))
	s.Must(err)
	defer file.Close()
	reader, err := avro.NewReader(file)
	s.Must(err)
	sv := &Sieve{Rules: rules, Found: sifting.Found{}}
	info, err := s.Store.Files.Put(s.T.Context(), s.Prefix+NewID(), func(w io.Writer) error {
		sv.Writer = avro.NewWriter(w, reader.Header)
		if err := s.PourFile(s.T.Context(), sv, o, true); err != nil {
			return err
		}
		return sv.Writer.Flush()
	})
	return sv, info, err
}

// anyType draws a type, and returns it with a maker of its values.
func anyType(r *rand.Rand, depth int) (any, func() any) {
	name := fmt.Sprint("T", r.Uint64())
	text := func() string { return strings.Repeat("p1@example.com", r.IntN(12)) }
	kinds := 12
	if depth == 0 {
		kinds = 8
	}
	switch r.IntN(kinds) {
	case 0:
		return "string", func() any { return text() }
	case 1:
		return "bytes", func() any { return []byte(text()) }
	case 2:
		return "long", func() any { return int64(r.Uint64()) >> r.IntN(64) }
	case 3:
		return "int", func() any { return int32(r.Uint32()) >> r.IntN(32) }
	case 4:
		return "double", func() any { return r.Float64() }
	case 5:
		return "boolean", func() any { return r.IntN(2) == 0 }
	case 6:
		return object{"type": "enum", "name": name, "symbols": []string{"A", "B"}}, func() any { return []string{"A", "B"}[r.IntN(2)] }
	case 7:
		return []any{"null", "string", "long"}, func() any { return []any{nil, object{"string": text()}, object{"long": r.Int64()}}[r.IntN(3)] }
	}
	inner, value := anyType(r, depth-1)
	switch r.IntN(3) {
	case 0:
		return object{"type": "array", "items": inner}, func() any { return []any{value(), value(), value()}[:r.IntN(4)] }
	case 1:
		return object{"type": "map", "values": inner}, func() any { return object{text(): value()} }
	}
	return object{"type": "record", "name": name, "fields": []any{object{"name": "a", "type": inner}, object{"name": "b", "type": "null"}}},
		func() any { return object{"a": value(), "b": nil} }
}

// visits draws a schema and its rows. Person n has the address pn@example.com, and as a guest the id gn.
func visits(r *rand.Rand, count, people, extras int) (schema object, rows []any) {
	fields := []any{
		object{"name": "email", "type": []any{"null", "string", "bytes"}},
		object{"name": "at", "type": "long"},
		object{"name": "guests", "type": object{"type": "array", "items": object{"type": "record", "name": "Guest", "fields": []any{object{"name": "id", "type": "string"}}}}},
	}
	values := make([]func() any, extras)
	for i := range values {
		var its any
		its, values[i] = anyType(r, 2)
		fields = append(fields, object{"name": fmt.Sprint("f", i), "type": its})
	}
	r.Shuffle(len(fields), reflect.Swapper(fields))
	for range count {
		address := fmt.Sprintf("p%d@example.com", r.IntN(people))
		row := object{"at": r.Int64N(1000), "guests": []any{}, "email": []any{
			nil, object{"string": "no address"}, object{"string": " " + strings.ToUpper(address)}, object{"bytes": []byte(address)}, object{"string": address},
		}[min(4, r.IntN(7))]}
		for range r.IntN(3) {
			row["guests"] = append(row["guests"].([]any), object{"id": fmt.Sprint("g", r.IntN(people))})
		}
		for i, value := range values {
			row[fmt.Sprint("f", i)] = value()
		}
		rows = append(rows, row)
	}
	return object{"type": "record", "name": "Visit", "fields": fields}, rows
}

// without is what erasing an address, a guest and the rows before a time means, with their positions.
func without(rows []any, address, guest string, before int64) (left []any, positions []int64) {
	for i, row := range rows {
		row, text := row.(object), ""
		if email, has := row["email"].(object); has {
			for _, value := range email {
				text = strings.ToLower(strings.TrimSpace(fmt.Sprintf("%s", value)))
			}
		}
		if text != address && row["at"].(int64) >= before {
			row["guests"] = slices.DeleteFunc(row["guests"].([]any), func(g any) bool { return g.(object)["id"] == guest })
			left, positions = append(left, row), append(positions, int64(i))
		}
	}
	return left, positions
}

func TestARewriteByTheIndexEqualsOneThatDecodesEverything(t *testing.T) {
	plain, dated := openShelves(t)
	var addresses, guests []*sifting.Rule
	for n := range 3 {
		addresses, guests = append(addresses, plain.rule("email", fmt.Sprintf("p%d@example.com", n))), append(guests, plain.rule("customer-id", fmt.Sprint("g", n)))
	}
	for seed := range uint64(24) {
		r, s := rand.New(rand.NewPCG(seed, 1)), []shelf{plain, dated}[seed%2]
		count, people, extras, most := 50+r.IntN(1500), []int{5, 40, 700}[r.IntN(3)], r.IntN(6), []int{2, 30, 600}[r.IntN(3)]
		size := func() int { return 1 + r.IntN(most) }
		if seed == 0 { // a block with more rows than a span tells apart
			count, people, extras, size = farRow+3000, 20_000, 0, func() int { return farRow + 2000 }
		}
		schema, rows := visits(r, count, people, extras)
		o := s.put(schema, []string{"null", "snappy", "deflate"}[r.IntN(3)], rows, size)
		for n := range addresses {
			all, before := []*sifting.Rule{addresses[n], guests[n]}, int64(0)
			if s.Time != "" && n == 1 {
				before = 200
				all = append(all, s.NewRule(journal.Erasure{Request: "old", Plan: journal.Plan{Made: time.Now(), Before: time.Unix(before, 0)}}))
			}
			want, positions := without(s.decoded(o.Info), fmt.Sprintf("p%d@example.com", n), fmt.Sprint("g", n), before)
			o = s.rewritesTo(fmt.Sprintf("seed %d, erasure %d", seed, n), o, sifting.NewRules(all), want, positions)
		}
	}
}

func (s shelf) rewritesTo(trial string, o *Object, rules *sifting.Rules, want []any, positions []int64) *Object {
	ctx := s.T.Context()
	same := func(what string, got, want any) {
		if !reflect.DeepEqual(got, want) {
			s.T.Fatalf("%s: %s differ:\n%.600s\n%.600s", trial, what, fmt.Sprint(got), fmt.Sprint(want))
		}
	}
	bytesLeft, verdicts := s.judged(o.Info, rules)
	found, err := s.Search(ctx, o, rules, false)
	if s.Must(err); len(found)+len(verdicts) > 0 {
		same("the rows found", found, verdicts)
	}
	sv, info, err := s.pour(o, rules)
	s.Must(err)
	ix, err := s.ReadBack(ctx, sv, info)
	s.Must(err)
	same("the verdicts", sv.Found, verdicts)
	same("the rows", fmt.Sprint(s.decoded(info)), fmt.Sprint(want))
	written, _ := s.judged(info, sifting.NewRules(nil))
	same("the bytes", written, bytesLeft)
	var numbers []int64
	for _, run := range sv.Runs {
		for i := range run.Rows {
			numbers = append(numbers, run.First+i)
		}
	}
	same("the arrivals", numbers, positions)
	afresh, _, err := s.scan(ctx, info)
	s.Must(err)
	same("the tables", ix.table, afresh.table)
	same("the indexes", ix, afresh)
	return s.list(info, ix)
}

// sample is a file whose index has several pages, and the rules that erase one of its people.
func (s shelf) sample() (*Object, *sifting.Rules) {
	schema, rows := visits(rand.New(rand.NewPCG(1, 2)), 2000, 200, 0)
	return s.put(schema, "null", rows, func() int { return 50 }), sifting.NewRules([]*sifting.Rule{s.rule("email", "p1@example.com")})
}

func TestARewriteRefusesAFileThatChangedWhereItsIndexDoesNotPoint(t *testing.T) {
	s, _ := openShelves(t)
	o, rules := s.sample()
	s.Write(s.path(o.Key), bytes.ReplaceAll(s.content(o.Key), []byte("p2@example"), []byte("p1@example")), o.Modified)
	if _, _, err := s.pour(o, rules); err == nil || !strings.Contains(err.Error(), string(ErrChanged)) {
		t.Errorf("got %v", err)
	}
}

func TestAFileThatDoesNotReadBackIsRefused(t *testing.T) {
	s, _ := openShelves(t)
	o, rules := s.sample()
	_, sound, err := s.pour(o, rules)
	s.Must(err)
	ix, _, err := s.scan(t.Context(), sound)
	s.Must(err)
	for block, end := range ix.table.places[1:] { // some are copied, and some altered
		sv, info, err := s.pour(o, rules)
		s.Must(err)
		data := s.content(info.Key)
		data[bytes.LastIndex(data[:end.offset], []byte("example"))] = 'E'
		s.Write(s.path(info.Key), data, info.Modified)
		if _, err := s.ReadBack(t.Context(), sv, info); err == nil {
			t.Errorf("a change to block %d went unseen", block)
		}
	}
}
