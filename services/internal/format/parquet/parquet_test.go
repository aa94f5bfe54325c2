package parquet

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
)

// samples were written by testdata/oracle.py. They are not compressed, and every text of row n has <n> in it.
var samples = []string{"testdata/indexed.parquet", "testdata/deltas.parquet"}

func contentOf(t testing.TB, path string) []byte {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func opened(data []byte) (*File, error) {
	return Open(func(offset, length int64) (io.ReadCloser, error) {
		return io.NopCloser(io.NewSectionReader(bytes.NewReader(data), offset, length)), nil
	}, int64(len(data)))
}

// residueOf returns what a file has outside its rows.
func residueOf(f *File) (_ Residue, strays []string, _ error) {
	residue, err := f.Survey(context.Background(), Surveyor{
		Watch: func(*Column) Reader { return nil },
		Stray: func(_ *Column, value []byte) error { strays = append(strays, string(value)); return nil },
	})
	return residue, strays, err
}

func eachRow(f *File, v *View, visit func(group int, number int64, row Row) error) error {
	for group, g := range f.Groups {
		all := func(yield func(int) bool) {
			for n := 0; n < g.Rows && yield(n); n++ {
			}
		}
		if err := v.Rows(group, all, func(row Row) error { return visit(group, g.First+int64(row.Number), row) }); err != nil {
			return err
		}
	}
	return nil
}

func keepsNone(*Column, []byte) bool { return false }

// rewriting names the rows that go, those that lose every value, and those that lose the first element of each list.
type rewriting struct {
	Old, New                    string
	Dropped, Cleared, Shortened []int64
}

// apply returns the new file, once it has the very rows that Avro's own edits give.
func (r rewriting) apply(data []byte) ([]byte, error) {
	f, err := opened(data)
	if err != nil {
		return nil, err
	}
	residue, _, err := residueOf(f)
	v, failure := f.View(func(string) bool { return true }, nil)
	if err = errors.Join(err, failure); err != nil {
		return nil, err
	}
	edits, want := map[int][]Edit{}, []string{}
	err = eachRow(f, v, func(group int, n int64, row Row) error {
		if slices.Contains(r.Dropped, n) {
			edits[group] = append(edits[group], Edit{Row: row.Number, Drop: true})
			return nil
		}
		left := v.Schema.Edit(row.Data, r.changes(f, v.Schema, n, row.Data))
		edit, _, err := v.Edit(row, left)
		if want = append(want, fmt.Sprint(plainly(v.Schema.Tree(left)))); !edit.Empty() {
			edits[group] = append(edits[group], edit)
		}
		return err
	})
	var out bytes.Buffer
	if err == nil {
		_, err = f.Rewrite(context.Background(), &out, residue, func(group int) ([]Edit, error) { return edits[group], nil }, keepsNone)
	}
	if err != nil {
		return nil, err
	}
	return out.Bytes(), readsAs(out.Bytes(), want)
}

func (r rewriting) changes(f *File, schema *avro.Schema, n int64, row []byte) (edits []avro.Edit) {
	for _, field := range f.root.children {
		if slices.Contains(r.Cleared, n) {
			schema.Select(avro.Path{field.name}, avro.Anything).Visit(row, func(v avro.Value) { edits = append(edits, v.Clear()) })
		} else if list := schema.Select(avro.Path{field.name, avro.Each}, avro.Anything); list != nil && slices.Contains(r.Shortened, n) {
			before := len(edits)
			list.Visit(row, func(v avro.Value) { edits = append(edits, avro.Remove(v.Elements[0]))[:before+1] })
		}
	}
	return edits
}

func plainly(n avro.Node) any {
	if text, is := n.Plain.(string); is && strings.HasPrefix(text, "-4713-") { // an INT96 that was cleared
		n.Plain = "1970-01-01T00:00:00Z"
	}
	all := []any{n.Name, n.Plain}
	for _, child := range n.Children {
		all = append(all, plainly(child))
	}
	return all
}

// readsAs returns an error that is no avro.Fault.
func readsAs(data []byte, want []string) error {
	f, err := opened(data)
	var got []string
	var residue Residue
	if err == nil {
		v, _ := f.View(func(string) bool { return true }, nil)
		err = eachRow(f, v, func(_ int, _ int64, row Row) error {
			got = append(got, fmt.Sprint(plainly(v.Schema.Tree(row.Data))))
			return nil
		})
	}
	if err == nil {
		residue, _, err = residueOf(f)
	}
	if err != nil || !slices.Equal(got, want) || len(residue.Strays)+len(residue.Stale) > 0 {
		return fmt.Errorf("the new file has %d rows for %d, or other ones, or %+v outside them; error %q", len(got), len(want), residue, fmt.Sprint(err))
	}
	return nil
}

func TestARewriteLeavesNothingOfSomeRowsAndAllOfTheOthers(t *testing.T) {
	for _, path := range samples {
		data := contentOf(t, path)
		rapid.Check(t, func(t *rapid.T) {
			some := rapid.SliceOfN(rapid.Int64Range(0, 23), 0, 14)
			r := rewriting{Dropped: some.Draw(t, "dropped"), Cleared: some.Draw(t, "cleared"), Shortened: some.Draw(t, "shortened")}
			left, err := r.apply(data)
			if err != nil {
				t.Fatal(err)
			}
			for _, n := range slices.Concat(r.Dropped, r.Cleared) {
				if bytes.Contains(left, fmt.Appendf(nil, "<%d>", n)) {
					t.Fatalf("%s still has a value of row %d", path, n)
				}
			}
		})
	}
}

func TestWhatLosesNothingKeepsItsBytes(t *testing.T) {
	data := contentOf(t, samples[1])
	left, err := rewriting{Dropped: []int64{1}}.apply(data)
	if err != nil {
		t.Fatal(err)
	}
	f, _ := opened(data)
	for group := range f.Groups {
		for _, c := range f.chunks(group) {
			for i, p := range f.load(c).data {
				if kept := bytes.Contains(left, p.raw); c.Path == "email" && kept == (group == 0 && i == 0) || c.Path != "category" && i > 0 && !kept {
					t.Errorf("page %d of %s in row group %d: kept is %t", i, c.Path, group, kept)
				}
			}
		}
	}
}

func TestASurveyFindsWhatAnotherToolLeftOutsideTheRows(t *testing.T) {
	data := contentOf(t, samples[0])
	f, _ := opened(data)
	for column, want := range map[string]string{"email": "{[] [] [1] [1]} true", "category": "{[10] [10] [] []} true"} {
		// Row 0 takes row 1's value, and nothing else changes.
		changed := bytes.Clone(data)
		c := f.chunks(0)[slices.IndexFunc(f.Columns, func(c *Column) bool { return c.Path == column })]
		if at := bytes.Index(changed[c.start:], []byte("<0>")); column == "email" {
			changed[int(c.start)+at+1] = '1'
		} else {
			var err error
			if changed, err = dropCarelessly(f); err != nil {
				t.Fatal(err)
			}
		}
		g, _ := opened(changed)
		residue, strays, err := residueOf(g)
		residue.Shared = slices.DeleteFunc(residue.Shared, func(n int) bool { return n != c.Number })
		if got := fmt.Sprint(residue, slices.ContainsFunc(strays, func(s string) bool { return strings.Contains(s, "<0>") })); err != nil || got != want {
			t.Errorf("%s: got %s, %v; want %s", column, got, err, want)
		}
		if left, err := (rewriting{}).apply(changed); err != nil || bytes.Contains(left, []byte(strings.TrimPrefix(column, "e")+"<0>")) {
			t.Errorf("%s: a rewrite leaves the value; %v", column, err)
		}
	}
}

// dropCarelessly takes the first row, and leaves the other row groups' dictionaries alone.
func dropCarelessly(f *File) ([]byte, error) {
	var out bytes.Buffer
	_, err := f.Rewrite(context.Background(), &out, Residue{}, func(group int) ([]Edit, error) { return []Edit{{Drop: true}}[:1-min(group, 1)], nil }, keepsNone)
	return out.Bytes(), err
}

func TestAFileThatCannotBeReadSaysWhy(t *testing.T) {
	data := contentOf(t, samples[0])
	f, _ := opened(data)
	withFooter := func(footer record) []byte {
		encoded := footer.item().data
		return slices.Concat(data[:f.end], binary.LittleEndian.AppendUint32(encoded, uint32(len(encoded))), []byte(magic))
	}
	group, c := f.Groups[0].encoded.record(), f.chunks(0)[0]
	withMeta := func(meta record) []byte {
		chunks := group.get(groupColumns).list()
		chunks[0] = c.outer.with(chunkMeta, meta.item()).item()
		return withFooter(f.footer.with(fileGroups, listOf(typeStruct, []item{group.with(groupColumns, listOf(typeStruct, chunks)).item()})))
	}
	// claiming puts a copy of the first chunk before the footer. Its first page claims a size.
	claiming := func(size int) []byte {
		head := f.load(c).head
		moved := slices.Concat(head.header.with(headerPlainSize, i32(size)).item().data, data[int(c.start)+len(head.raw)-len(head.body):c.start+c.size])
		return slices.Insert(withMeta(c.meta.without(metaDictionaryOffset).with(metaDataOffset, i64(f.end)).with(metaSize, i64(len(moved)))), int(f.end), moved...)
	}
	for cause, file := range map[string][]byte{
		"too short":                    []byte(magic),
		"not a Parquet file":           []byte("id,email\n1,ana@example.com\n"),
		"cut short":                    data[:len(data)/2],
		"it is encrypted":              slices.Concat([]byte("PARE"), data[4:len(data)-1], []byte("E")),
		"columns are encrypted":        withFooter(f.footer.with(fileEncryption, record{}.item())),
		"larger than the file":         slices.Concat(data[:len(data)-8], []byte{255, 255, 255, 127}, []byte(magic)),
		"lies outside the file":        withMeta(c.meta.with(metaSize, i64(1<<29))),
		"LZO":                          withMeta(c.meta.with(metaCodec, i32(3))),
		"codec 99":                     withMeta(c.meta.with(metaCodec, i32(99))),
		"and the limit is":             claiming(1 << 30),
		"more than its bytes can hold": claiming(1 << 27),
	} {
		_, err := rewriting{}.apply(file)
		if _, fault := errors.AsType[avro.Fault](err); !fault || !strings.Contains(err.Error(), cause) {
			t.Errorf("want a fault that says %q, got %v", cause, err)
		}
	}
}

// FuzzFile asks that any bytes are refused, or are rewritten to a file with the other rows.
func FuzzFile(f *testing.F) {
	for _, path := range samples {
		data := contentOf(f, path)
		f.Add(data, int64(3))
		if small, err := (rewriting{Dropped: []int64{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19}}).apply(data); err == nil {
			f.Add(small, int64(0))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte, row int64) {
		if file, err := opened(data); err != nil || file.Rows > 1000 {
			return
		}
		_, err := rewriting{Dropped: []int64{row}, Shortened: []int64{row + 1}}.apply(data)
		if _, fault := errors.AsType[avro.Fault](err); err != nil && !fault {
			t.Fatal(err)
		}
	})
}
