package marks_test

import (
	"bytes"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/rs/zerolog"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const key = "root.json"

// fleet is a store with one root, and a journal.
type fleet struct {
	t              *testing.T
	store, journal blob.Store
}

func open(t *testing.T) fleet {
	store, err := blob.OpenFolder(t.TempDir())
	journal, failure := blob.OpenFolder(t.TempDir())
	f := fleet{t, store, journal}
	f.must(errors.Join(err, failure))
	return f
}

func (f fleet) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// process returns the store as a process has it that has just started.
func (f fleet) process() marks.Guard {
	return marks.Guard{Store: f.store, Marks: marks.In(f.journal, zerolog.Nop()), Setting: "lake", IsRoot: func(k string) bool { return k == key }}
}

// write changes the root, and returns a copy of it.
func (f fleet) write(value string) []byte {
	f.t.Helper()
	f.must(stored.Put(f.t.Context(), f.process(), key, value))
	data, _, err := f.store.Read(f.t.Context(), key)
	f.must(err)
	return data
}

func (f fleet) putBack(data []byte) {
	f.must(f.store.Remove(f.t.Context(), key))
	if data != nil {
		_, err := f.store.Put(f.t.Context(), key, blob.Bytes(data))
		f.must(err)
	}
}

func (f fleet) setback(says string) marks.Setback {
	f.t.Helper()
	_, read := stored.GetOrZero[string](f.t.Context(), f.process(), key)
	_, written := f.process().Swap(f.t.Context(), key, []byte("{}"), "")
	s, is := errors.AsType[*marks.Setback](read)
	if !is || !strings.Contains(s.What(), says) || written == nil || written.Error() != s.Error() {
		f.t.Fatalf("reading gives %v, and writing %v; want a root that %s", read, written, says)
	}
	return *s
}

func TestARootThatWentBackIsUsedOnlyOnceThatIsAccepted(t *testing.T) {
	for says, harm := range map[string]func(early, late []byte) ([]byte, string){
		"is an earlier copy": func(early, _ []byte) ([]byte, string) { return early, "early" },
		"is missing":         func(_, _ []byte) ([]byte, string) { return nil, "" },
		"is damaged": func(_, late []byte) ([]byte, string) {
			return bytes.Replace(late, []byte("late"), []byte("lame"), 1), ""
		},
	} {
		t.Run(says, func(t *testing.T) {
			f := open(t)
			early, late := f.write("early"), f.write("late")
			harmed, want := harm(early, late)
			f.putBack(harmed)
			f.must(f.process().Marks.Accept(t.Context(), f.setback(says)))
			if got, err := stored.GetOrZero[string](t.Context(), f.process(), key); err != nil || got != want {
				t.Fatalf("once accepted it reads %q, %v", got, err)
			}
			f.write("another history")
			for _, left := range [][]byte{late, harmed} {
				f.putBack(left)
				f.setback("")
			}
		})
	}
}

func TestTheReleasesRootIsReadAndIsBehindOnceItHasChanged(t *testing.T) {
	f, released := open(t), []byte(`{"format":1,"data":"old"}`)
	f.putBack(released)
	f.must(f.process().Adopt(t.Context(), key))
	f.putBack(nil)
	f.setback("is missing")
	f.putBack(released)
	f.write("new")
	f.putBack(released)
	f.setback("is an earlier copy")
}

func TestReplicasThatRaceRaiseNoAlarmAndLoseNoChange(t *testing.T) {
	f := open(t)
	var replicas sync.WaitGroup
	for range 4 {
		replicas.Go(func() {
			for g, n := f.process(), 0; n < 25; n++ {
				if _, err := stored.Update(t.Context(), g, key, func(count *int, _ bool) error { *count++; return nil }); err != nil {
					t.Error(err)
				}
			}
		})
	}
	replicas.Wait()
	if count, err := stored.Get[int](t.Context(), f.process(), key); err != nil || count != 100 {
		t.Errorf("it counts %d, %v", count, err)
	}
}
