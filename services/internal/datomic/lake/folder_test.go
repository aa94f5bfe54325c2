package lake

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

type rig struct {
	Lake
	t      *testing.T
	folder CacheFolder
}

func newRig(t *testing.T) rig {
	store, err := blob.OpenFolder(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	l := Lake{Store: store, Now: time.Now}
	return rig{l, t, l.Cache("a/b/c")}
}

func (r rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// write reads the manifest and writes a file, and returns the commit that makes it the only part.
func (r rig) write(name string) func(CacheFolder) error {
	base, err := r.folder.Manifest(r.t.Context())
	r.must(err)
	draft := NewDraft()
	r.must(draft.Append(datom.Datom{E: 1, Attribute: "a", Type: datom.String}))
	file, err := r.Save(r.t.Context(), r.folder.Prefix+name+".avro", draft)
	r.must(err)
	return func(folder CacheFolder) error {
		_, err := folder.Commit(r.t.Context(), base, []File{file}, func(m *Cache) error {
			if m.Generation != base.Generation {
				return ErrOvertaken
			}
			m.Parts = []File{file}
			return nil
		})
		return err
	}
}

func (r rig) holds(names ...string) {
	r.t.Helper()
	want, got := []string{r.folder.manifestKey()}, []string{}
	for _, name := range names {
		want = append(want, r.folder.Prefix+name+".avro", indexKey(r.folder.Prefix+name+".avro"))
	}
	for object, err := range r.Store.List(r.t.Context(), "") {
		r.must(err)
		got = append(got, object.Key)
	}
	if slices.Sort(want); !slices.Equal(got, want) {
		r.t.Errorf("the lake holds %v, want %v", got, want)
	}
}

func TestAWriterWhoLosesTheSwapLeavesNothing(t *testing.T) {
	r := newRig(t)
	r.must(r.write("old")(r.folder))
	slow, quick := r.write("slow"), r.write("quick")
	r.must(quick(r.folder))
	if err := slow(r.folder); !errors.Is(err, ErrOvertaken) {
		t.Errorf("the slow writer got %v", err)
	}
	r.holds("quick")
}

func TestASlowWriterCannotCommitAFileThatWasSwept(t *testing.T) {
	r := newRig(t)
	r.must(r.write("old")(r.folder))
	slow := r.write("slow")
	r.must(r.folder.Sweep(t.Context()))
	if err := slow(r.folder); !errors.Is(err, ErrOvertaken) {
		t.Errorf("the slow writer got %v", err)
	}
	r.holds("old")
}

type noRemove struct{ blob.Store }

func (noRemove) Remove(context.Context, ...string) error { return errors.New("refused") }

func TestAReplacedFileStaysPendingUntilItIsRemoved(t *testing.T) {
	r := newRig(t)
	r.must(r.write("old")(r.folder))
	if err := r.write("new")(Lake{Store: noRemove{r.Store}, Now: time.Now}.Cache("a/b/c")); err == nil {
		t.Error("a failed removal went unreported")
	}
	if m, err := r.folder.Manifest(t.Context()); err != nil || len(m.Pending) != 2 {
		t.Errorf("owed: %v, %v", m.Pending, err)
	}
	r.must(r.folder.Sweep(t.Context()))
	r.holds("new")
}
