package serieslake

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// restarted returns the series as a new process has it, and a file as that one sees it.
func (s shelf) restarted(o Object) (shelf, *Object) {
	s.Store = Open(s.Env, s.Table.Series)
	s.Must(s.examine(s.T.Context(), &o, o.File, true, false))
	return s, &o
}

func (s shelf) finds(why string, o *Object, rules *sifting.Rules) {
	s.T.Helper()
	_, want := s.judged(o.Info, rules)
	if got, err := s.Search(s.T.Context(), o, rules, false); err != nil || len(want) == 0 || !reflect.DeepEqual(got, want) {
		s.T.Fatalf("%s: found %v, %v; want %v", why, got, err, want)
	}
}

func TestAnIndexThatIsDamagedAnywhereMissesNoRow(t *testing.T) {
	s, _ := openShelves(t)
	file, rules := s.sample()
	key, _ := s.Sidecars(file.File.ID)
	sound := s.content(key)
	first := fmt.Appendf(nil, `{"format":1,"data":{"layout":%q,"sha256":%q,"blocks":[]}}`+"\n", file.Index.Layout, file.Index.SHA256)
	cases := map[string][]byte{"empty": nil, "in the first format": binary.BigEndian.AppendUint32(first, crc32.ChecksumIEEE(first))}
	for at := 100; at < len(sound); at += at / 2 {
		cases[fmt.Sprint("cut at ", at)] = sound[:at]
		cases[fmt.Sprint("zeroed from ", at)] = slices.Concat(sound[:at], make([]byte, len(sound)-at))
	}
	d, err := s.directory(t.Context(), file.Index)
	s.Must(err)
	at := d.offsets
	cases["with its pages moved"] = slices.Concat(sound[:at[0]], sound[at[1]:at[2]], sound[at[0]:at[1]], sound[at[2]:])
	for why, data := range cases {
		s.Write(s.path(key), data, time.Now())
		s, o := s.restarted(*file)
		if s.finds(why, o, rules); o.Index.Stored {
			continue // the damage is past the page that was needed
		}
		if s.Must(s.SaveIndex(t.Context(), o)); !bytes.Equal(s.content(key), sound) {
			t.Errorf("%s: it was not made again", why)
		}
	}
	s.Write(s.path(key), sound, time.Now())
	s, o := s.restarted(*file)
	s.Must(os.Remove(s.path(key)))
	s.finds("removed after it was opened", o, rules)
}

func TestALookUpKeepsOnlyThePagesThatItNeeds(t *testing.T) {
	s, _ := openShelves(t)
	schema, rows := visits(rand.New(rand.NewPCG(3, 4)), 30_000, 3000, 0)
	s, o := s.restarted(*s.put(schema, "snappy", rows, func() int { return 200 }))
	if !o.Index.Stored || s.cache.size > 0 {
		t.Fatalf("opening it read %d bytes of its table, or decoded the file", s.cache.size)
	}
	var crowd []*sifting.Rule
	for n := range 30 {
		crowd = append(crowd, s.rule("email", fmt.Sprintf("p%d@example.com", n)))
	}
	if s.finds("one person", o, sifting.NewRules(crowd[:1])); s.cache.size > 3*pageEntries*entrySize {
		t.Errorf("it keeps %d bytes of %d pages", s.cache.size, o.Index.pages())
	}
	if s.finds("a crowd", o, sifting.NewRules(crowd)); o.Decoded {
		t.Error("the file was decoded")
	}
}

func TestAPageKeepsEveryKindOfEntry(t *testing.T) {
	entries := []entry{{0, 0, span{0, 0}}, {0, nearBlocks - 1, span{7, 7}}, {0, 2*nearBlocks - 1, span{7, 7}}, {0, 2 * nearBlocks, span{1, 1}}, {1, 3, span{2, farRow}}, {1 << 63, 1 << 31, span{farRow, farRow}}}
	page, got := encodePage(make([]byte, len(entries)*longEntry), entries), make([]entry, len(entries))
	if !decodePage(got, page) || !slices.Equal(got, entries) || len(page) != pageSize(entries) {
		t.Errorf("%d bytes give %v", len(page), got)
	}
	for n := range page {
		if decodePage(got, page[:n]) {
			t.Errorf("it is taken as whole with %d bytes", n)
		}
	}
}

func TestOneIdentifierMayFillSeveralPages(t *testing.T) {
	s, _ := openShelves(t)
	schema, rows := visits(rand.New(rand.NewPCG(5, 6)), 8000, 2, 0)
	o := s.put(schema, "null", rows, func() int { return 1 })
	for n := range 2 {
		s.finds("by address", o, sifting.NewRules([]*sifting.Rule{s.rule("email", fmt.Sprintf("p%d@example.com", n))}))
		s.finds("by id", o, sifting.NewRules([]*sifting.Rule{s.rule("customer-id", fmt.Sprint("g", n))}))
	}
}

func TestIndexesThatAreNotStoredStayWithinTheCache(t *testing.T) {
	s, _ := openShelves(t)
	var rules *sifting.Rules
	for range 6 {
		_, rules = s.sample()
	}
	s.Store = Open(s.Env, s.Table.Series)
	s.cache.limit = 150 << 10
	view, err := s.Look(t.Context()) // no manifest lists them
	if s.Must(err); len(view.Objects) != 6 || s.inMemory(view.Objects[0].Index) != nil {
		t.Fatalf("it sees %d files, and keeps %d bytes", len(view.Objects), s.cache.size)
	}
	for _, o := range view.Objects {
		if s.finds(o.Label(), &o, rules); s.cache.size > s.cache.limit {
			t.Errorf("it keeps %d bytes", s.cache.size)
		}
	}
	view, err = s.look(t.Context(), true, rules)
	s.Must(err)
	for _, o := range view.Objects {
		made := o.Index
		if s.finds(o.Label(), &o, rules); o.Index != made {
			t.Errorf("a deep look decodes %s twice", o.Label())
		}
	}
}
