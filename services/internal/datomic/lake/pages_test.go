package lake

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/blobtest"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

func named(name string, n int) (files []File) {
	for i := range n {
		files = append(files, File{Key: fmt.Sprintf("caches/a/b/c/%s-%d.avro", name, i), Count: i})
	}
	return files
}

// process is the store as another process has it, which has seen no page yet.
type process struct {
	blobtest.Hooked
	id            int64
	reads, writes atomic.Int64 // of pages
	beforePage    func()       // runs before a page is read
}

var processes atomic.Int64

func (r rig) process() (*process, CacheFolder) {
	p := &process{id: processes.Add(1), beforePage: func() {}}
	p.Store, p.Around = r.Store, func(_ string, do func() error) error { return do() }
	return p, Lake{Store: p, Now: time.Now}.Cache("a/b/c")
}

func (p *process) URL(key string) string { return fmt.Sprint(p.id, key) }

func (p *process) Read(ctx context.Context, key string) ([]byte, string, error) {
	if strings.Contains(key, "/page-") {
		p.reads.Add(1)
		p.beforePage()
	}
	return p.Store.Read(ctx, key)
}

func (p *process) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	p.writes.Add(1)
	return p.Hooked.Put(ctx, key, write)
}

func (r rig) set(folder CacheFolder, parts []File) error {
	_, err := folder.Commit(r.t.Context(), &Cache{}, nil, func(m *Cache) error { m.Parts = slices.Clone(parts); return nil })
	return err
}

func (r rig) pageKeys() (keys []string) {
	for object, err := range r.Store.List(r.t.Context(), r.folder.pagesPrefix()) {
		r.must(err)
		keys = append(keys, object.Key)
	}
	return keys
}

// lists fails unless a new process finds these parts, nothing owed, and no page that it does not need.
func (r rig) lists(parts []File) {
	r.t.Helper()
	p, folder := r.process()
	m, err := folder.Manifest(r.t.Context())
	if r.must(err); !slices.Equal(m.Parts, parts) || len(m.Pending) > 0 {
		r.t.Fatalf("the manifest has %d parts and owes %v; want those %d", len(m.Parts), m.Pending, len(parts))
	}
	if stored := len(r.pageKeys()); int64(stored) != p.reads.Load() {
		r.t.Fatalf("%d pages are stored, and %d count", stored, p.reads.Load())
	}
}

func TestPagesFollowAnyChangeAndStayFew(t *testing.T) {
	r, random := newRig(t), rand.New(rand.NewPCG(1, 2))
	var parts []File
	for step := range 120 {
		at := random.IntN(len(parts) + 1)
		dropped, added := min(random.IntN(1<<random.IntN(9)), len(parts)-at), random.IntN(1<<random.IntN(9))
		switch step {
		case 60:
			added = 5000
		case 70:
			at, dropped, added = 3, len(parts)-3, 0
		}
		parts = slices.Replace(parts, at, at+dropped, named(fmt.Sprint(step), added)...)
		r.must(r.set(r.folder, parts))
		if r.lists(parts); len(r.pageKeys()) > len(parts)/(pageSize/2)+2 {
			t.Fatalf("%d parts take %d pages", len(parts), len(r.pageKeys()))
		}
	}
}

func TestAChangeWritesAndReadsOnlyItsOwnPages(t *testing.T) {
	r, parts := newRig(t), named("old", 10_000)
	writer, writing := r.process()
	reader, reading := r.process()
	r.must(r.set(writing, parts))
	_, err := reading.Manifest(t.Context())
	r.must(err)
	writer.writes.Store(0)
	reader.reads.Store(0)

	parts[7000] = named("new", 1)[0]
	r.must(r.set(writing, parts))
	if m, err := reading.Manifest(t.Context()); err != nil || !slices.Equal(m.Parts, parts) {
		t.Fatalf("the reader does not see the change (error %v)", err)
	}
	if writer.writes.Load() != 2 || writer.reads.Load() != 0 || reader.reads.Load() != 2 {
		t.Errorf("the writer wrote %d pages and read %d, and the reader read %d", writer.writes.Load(), writer.reads.Load(), reader.reads.Load())
	}
	r.lists(parts)
}

func TestAMissingOrDamagedPageStopsReadersAndSweeps(t *testing.T) {
	for name, damage := range map[string]func(r rig, keys []string) error{
		"missing": func(r rig, keys []string) error { return r.Store.Remove(t.Context(), keys[0]) },
		"another's bytes": func(r rig, keys []string) error {
			data, _, err := r.Store.Read(t.Context(), keys[1])
			_, failure := r.Store.Put(t.Context(), keys[0], blob.Bytes(data))
			return errors.Join(err, failure)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, parts := newRig(t), named("old", 200)
			for _, part := range parts {
				_, err := r.Store.Put(t.Context(), part.Key, blob.Bytes([]byte("x")))
				r.must(err)
			}
			r.must(r.set(r.folder, parts))
			r.must(damage(r, r.pageKeys()))
			_, folder := r.process()
			_, unread := folder.Manifest(t.Context())
			for _, err := range []error{unread, folder.Sweep(t.Context()), r.set(folder, nil)} {
				if !errors.Is(err, errPage) || Damaged(err) {
					t.Errorf("got %v", err)
				}
			}
			for _, part := range parts {
				_, _, err := r.Store.Read(t.Context(), part.Key)
				r.must(err)
			}
		})
	}
}

func TestASweepPutsBackALostPageThatItsProcessStillHas(t *testing.T) {
	r, parts := newRig(t), named("old", 200)
	r.must(r.set(r.folder, parts))
	keys := r.pageKeys()
	_, err := r.Store.Put(t.Context(), keys[1], blob.Bytes([]byte("cut")))
	r.must(errors.Join(err, r.Store.Remove(t.Context(), keys[0]), r.folder.Sweep(t.Context())))
	r.lists(parts)
}

func TestAReaderWhosePagesAreReplacedUnderItReadsTheNewManifest(t *testing.T) {
	r, parts := newRig(t), named("new", 200)
	r.must(r.set(r.folder, named("old", 200)))
	reader, folder := r.process()
	reader.beforePage = sync.OnceFunc(func() {
		if err := r.set(r.folder, parts); err != nil {
			t.Error(err)
		}
	})
	if m, err := folder.Manifest(t.Context()); err != nil || !slices.Equal(m.Parts, parts) {
		t.Errorf("got %d parts, %v", len(m.Parts), err)
	}
}

func TestNoRootNamesAPageThatIsGone(t *testing.T) {
	for name, meddle := range map[string]func(r rig, swap func() error) error{
		"a sweep comes just before the swap":      func(r rig, swap func() error) error { r.must(r.folder.Sweep(t.Context())); return swap() },
		"another writer comes just before it":     func(r rig, swap func() error) error { r.must(r.set(r.folder, named("other", 300))); return swap() },
		"the swap is won, and reported as a loss": func(r rig, swap func() error) error { r.must(swap()); return blob.ErrConflict },
	} {
		t.Run(name, func(t *testing.T) {
			r, parts, meddled := newRig(t), named("new", 200), false
			r.must(r.set(r.folder, named("old", 200)))
			writer, folder := r.process()
			writer.Around = func(key string, do func() error) error {
				if key != folder.manifestKey() || meddled {
					return do()
				}
				meddled = true
				return meddle(r, do)
			}
			r.must(r.set(folder, parts))
			r.lists(parts)
		})
	}
}

// released writes a manifest as the first release did.
func (r rig) released(parts []File) {
	var list []string
	for _, p := range parts {
		list = append(list, fmt.Sprintf(`{"key":%q,"sha256":"","size":0,"stamp":"","count":%d,"written":"0001-01-01T00:00:00Z","max_t":0,"min_e":0,"max_e":0}`, p.Key, p.Count))
	}
	text := `{"format":1,"data":{"generation":7,"fence":2,"owed":["caches/a/b/c/owed.avro"],"t":1234,"epoch":3,"parts":[` + strings.Join(list, ",") +
		`],"deferred":[{"request":"r","since":"2024-05-01T12:00:00Z"}]}}`
	_, err := r.Store.Swap(r.t.Context(), r.folder.manifestKey(), []byte(text), "")
	r.must(err)
}

func TestAReleasedManifestGetsItsPagesThoughKilledAtAnyWrite(t *testing.T) {
	errKilled, parts := errors.New("killed"), named("old", 200)
	for step, killed := 0, true; killed; step++ {
		r := newRig(t)
		r.released(parts)
		var writes atomic.Int64
		dying, folder := r.process()
		dying.Around = func(_ string, do func() error) error {
			// It dies before each write in turn, and just after it.
			switch n := int(writes.Add(1)) - 1; {
			case n < step/2:
				return do()
			case n == step/2 && step%2 == 1:
				return errors.Join(do(), errKilled)
			}
			return errKilled
		}
		err := folder.Sweep(t.Context())
		if killed = errors.Is(err, errKilled); !killed {
			r.must(err)
		}

		_, folder = r.process()
		m, err := folder.Manifest(t.Context())
		if r.must(err); !slices.Equal(m.Parts, parts) || m.T != 1234 || m.Epoch != 3 || m.Generation != 7 || len(m.Deferred) != 1 {
			t.Fatalf("after step %d the manifest has %d parts, t %d and %v", step, len(m.Parts), m.T, m.Deferred)
		}
		r.must(folder.Sweep(t.Context()))
		r.lists(parts)
		if _, err := stored.Get[Cache](t.Context(), r.Store, folder.manifestKey()); !errors.Is(err, stored.ErrNewer) {
			t.Fatalf("a reader of format 1 gets %v", err)
		}
	}
}

func TestAShortManifestKeepsTheReleasedFormat(t *testing.T) {
	r, parts := newRig(t), named("old", pageAbove)
	r.must(r.set(r.folder, parts))
	if m, err := stored.Get[Cache](t.Context(), r.Store, r.folder.manifestKey()); err != nil || !slices.Equal(m.Parts, parts) {
		t.Errorf("a reader of format 1 gets %d parts, %v", len(m.Parts), err)
	}
}
