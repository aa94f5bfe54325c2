package sorted

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

func write(t *testing.T, s *Store, key string, entries []Entry) Run {
	t.Helper()
	run, err := s.Write(t.Context(), key, func(yield func(Entry, error) bool) {
		slices.Values(entries)(func(e Entry) bool { return yield(e, nil) })
	})
	if err != nil {
		t.Fatal(err)
	}
	return run
}

func open(t *testing.T) *Store {
	folder, err := blob.OpenFolder(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	return &Store{Blobs: folder}
}

func TestRunsAnswerAsOneSortedListDoes(t *testing.T) {
	s, random := open(t), rand.New(rand.NewPCG(1, 2))
	var all []Entry
	var runs []Run
	for i, size := range []int{1, blockEntries - 1, blockEntries, blockEntries + 1, 9 * blockEntries} {
		entries := make([]Entry, size)
		for n := range entries {
			entries[n] = Entry{byte(random.IntN(40)), byte(random.IntN(256)), byte(random.IntN(256)), byte(i)}
		}
		slices.SortFunc(entries, Compare)
		all, runs = append(all, entries...), append(runs, write(t, s, fmt.Sprint("run-", i), entries))
	}
	slices.SortFunc(all, Compare)
	for range 100 {
		var keys [][]byte
		for range 1 + random.IntN(60) {
			keys = append(keys, []byte{byte(random.IntN(42)), byte(random.IntN(256))})
		}
		var got []Entry
		if err := s.Find(t.Context(), runs, keys, func(e Entry) { got = append(got, e) }); err != nil {
			t.Fatal(err)
		}
		want := slices.DeleteFunc(slices.Clone(all), func(e Entry) bool {
			return !slices.ContainsFunc(keys, func(key []byte) bool { return bytes.HasPrefix(e[:], key) })
		})
		if slices.SortFunc(got, Compare); !slices.Equal(got, want) {
			t.Fatalf("%v finds %d entries, want %d", keys, len(got), len(want))
		}

		from, to, backwards := keys[0], keys[len(keys)-1], random.IntN(2) == 0
		var ranges []Range
		for _, run := range runs {
			ranges = append(ranges, Range{run, from, to})
		}
		got = nil
		for e, err := range s.Merge(t.Context(), ranges, 0, backwards) {
			if got = append(got, e); err != nil {
				t.Fatal(err)
			}
		}
		want = slices.DeleteFunc(slices.Clone(all), func(e Entry) bool { return bytes.Compare(e[:], from) < 0 || bytes.Compare(e[:], to) >= 0 })
		if backwards {
			slices.Reverse(want)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("from %v to %v there are %d entries, want %d", from, to, len(got), len(want))
		}
	}
}

func TestARunThatIsHarmedIsNeverTakenForEmpty(t *testing.T) {
	for name, harm := range map[string]func([]byte) []byte{
		"a bit flipped": func(data []byte) []byte { data[7] ^= 1; return data },
		"cut short":     func(data []byte) []byte { return data[:len(data)-1] },
		"missing":       func([]byte) []byte { return nil },
	} {
		s := open(t)
		run := write(t, s, "run", []Entry{{1}, {2}})
		data, _, err := s.Blobs.Read(t.Context(), "run")
		if data = harm(data); data == nil {
			err = errors.Join(err, s.Blobs.Remove(t.Context(), "run"))
		} else if err == nil {
			_, err = s.Blobs.Put(t.Context(), "run", blob.Bytes(data))
		}
		if err != nil {
			t.Fatal(err)
		}
		if err := s.Find(t.Context(), []Run{run}, [][]byte{{3}}, func(Entry) {}); err == nil || errors.Is(err, blob.ErrNotFound) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
