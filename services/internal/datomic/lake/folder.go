package lake

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// ErrOvertaken means that another writer changed what this one's work was
// based on. The work is void, and is done again from the new manifest.
var ErrOvertaken = errors.New("another writer changed the manifest")

// Lake is the blob store that holds segments and caches.
type Lake struct {
	Store blob.Store
	Now   func() time.Time
	// Linger keeps replaced files a while. It may be nil.
	Linger *Linger
}

// Log returns the folder of a database's segments.
func (l Lake) Log(database string) LogFolder { return LogFolder{l, LogsPrefix + database + "/"} }

// Cache returns the folder of a database's cache.
func (l Lake) Cache(database string) CacheFolder {
	return CacheFolder{l, CachesPrefix + database + "/"}
}

type manifest[M, E any] interface {
	*M
	head() *Head
	clone() *M
	Files() []File
	paged() *[]E    // the list that goes into pages
	files() []*File // those that a merged index may cover
}

// Folder is the files under one prefix, and the manifest that says which of them count.
type Folder[M any, E comparable, P manifest[M, E]] struct {
	lake   Lake
	Prefix string
}

// The two kinds of folder.
type (
	LogFolder   = Folder[Log, Segment, *Log]
	CacheFolder = Folder[Cache, File, *Cache]
)

func (f Folder[M, E, P]) manifestKey() string {
	return ManifestsPrefix + strings.TrimSuffix(f.Prefix, "/") + ".json"
}

// Manifest returns the manifest, which is empty for a new folder.
func (f Folder[M, E, P]) Manifest(ctx context.Context) (P, error) {
	m, _, _, err := f.load(ctx)
	return m, err
}

// Files returns the files that the manifest lists.
func (f Folder[M, E, P]) Files(ctx context.Context) ([]File, error) {
	m, err := f.Manifest(ctx)
	return m.Files(), err
}

// Commit applies change to the newest manifest, and removes the files that it
// drops, unless they are to linger. base is the manifest that was read before fresh, the new files, were
// written. If change returns an error, such as ErrOvertaken, fresh is removed.
func (f Folder[M, E, P]) Commit(ctx context.Context, base P, fresh []File, change func(P) error) (P, error) {
	var refusal error
	var listed map[string]bool
	m, err := f.update(ctx, func(m P, _ pages[E]) error {
		head := m.head()
		listed = objects(m.Files())
		if refusal = ErrOvertaken; len(fresh) == 0 || head.Fence == base.head().Fence {
			refusal = change(m)
		}
		if refusal != nil {
			return refusal
		}
		// A rewritten file may have inherited a merged index that has been dropped since.
		for _, file := range m.files() {
			if file.MergedIndex != "" && !listed[file.MergedIndex] && !slices.ContainsFunc(fresh, func(merged File) bool { return merged.Key == file.MergedIndex }) {
				file.MergedIndex, file.Slot = "", 0
			}
		}
		after, owed := objects(m.Files()), len(head.Pending)
		for key := range listed {
			if !after[key] {
				head.Pending = append(head.Pending, key)
			}
		}
		f.lake.Linger.keep(head, head.Pending[owed:])
		head.Generation++
		return nil
	})
	if refusal != nil {
		// A swap that seemed lost may have been won, so spare what is listed, or was.
		unused := slices.DeleteFunc(slices.Clone(fresh), func(file File) bool { return listed[file.Key] || slices.Contains(m.head().Pending, file.Key) })
		return m, errors.Join(err, f.lake.Discard(ctx, unused))
	}
	if err != nil {
		return nil, err // the swap may yet land, so fresh is left to the sweep
	}
	f.age(&Head{Lingering: m.head().Lingering}) // which starts their timing
	return f.collect(ctx, m, false)
}

// Again runs work until it is not overtaken, and finds no file replaced under
// it. work reads the manifest afresh each time.
func Again(work func() error) error { return Retry(5, work) }

// Retry is Again with a number of tries.
func Retry(tries int, work func() error) (err error) {
	for range tries {
		if err = work(); !errors.Is(err, ErrOvertaken) && !errors.Is(err, blob.ErrNotFound) {
			break
		}
	}
	return err
}
