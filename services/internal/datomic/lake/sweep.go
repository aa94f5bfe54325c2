package lake

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// collect removes what is pending, and only then forgets it. What is locked stays
// pending and holds nothing up; it is tried again only with locked. What lingers stays too.
func (f Folder[M, E, P]) collect(ctx context.Context, m P, locked bool) (P, error) {
	lingering := f.lake.Linger.Left(*m.head())
	pending := slices.DeleteFunc(slices.Clone(m.head().Pending), func(name string) bool {
		_, refused := m.head().Locked[name]
		return refused && !locked || lingering[name] > 0
	})
	if len(pending) == 0 {
		return m, nil
	}
	locks, err := blob.Locks(f.lake.Store.Remove(ctx, pending...))
	if err != nil {
		return nil, fmt.Errorf("remove replaced files: %w", err)
	}
	slices.Sort(pending)
	return f.update(ctx, func(m P, _ pages[E]) error {
		head := m.head()
		head.Pending = slices.DeleteFunc(head.Pending, func(name string) bool {
			if _, tried := slices.BinarySearch(pending, name); !tried {
				return false
			}
			until, stays := locks[name]
			if delete(head.Locked, name); stays {
				if head.Locked == nil {
					head.Locked = map[string]time.Time{}
				}
				head.Locked[name] = until
			}
			return !stays
		})
		return nil
	})
}

// Collect removes what is pending, locked or not. Unlike Sweep it lists nothing.
func (f Folder[M, E, P]) Collect(ctx context.Context) error {
	m, err := f.Manifest(ctx)
	if err == nil {
		_, err = f.collect(ctx, m, true)
	}
	return err
}

// Sweep removes what is pending, and the files that the manifest does not list:
// those of a writer that lost its swap or died before it, and earlier versions.
// It raises the fence first, so a writer that is merely slow cannot commit a
// file that is gone. A long manifest that has no pages yet gets them.
func (f Folder[M, E, P]) Sweep(ctx context.Context) error {
	_, err := f.Tidy(ctx)
	return err
}

// Tidy is Sweep, and returns the listed files that it saw to be missing or cut.
func (f Folder[M, E, P]) Tidy(ctx context.Context) (lost []File, _ error) {
	var present []blob.Info
	for _, prefix := range []string{f.Prefix, IndexesPrefix + f.Prefix, f.pagesPrefix()} {
		for object, err := range f.lake.Store.List(ctx, prefix) {
			if err != nil {
				return nil, fmt.Errorf("list %s: %w", prefix, err)
			}
			if strings.HasSuffix(object.Key, ".avro") || strings.HasSuffix(object.Key, ".idx") || strings.HasPrefix(object.Key, f.pagesPrefix()+"page-") {
				present = append(present, object)
			}
		}
	}
	var known pages[E]
	m, err := f.update(ctx, func(m P, paged pages[E]) error {
		known = paged
		head, listed := m.head(), objects(m.Files())
		for l := range paged {
			listed[f.pageKey(l)] = true
		}
		aged := f.age(head)
		if orphans := orphansOf(present, listed, head.Pending); len(orphans) > 0 {
			head.Pending, head.Fence = append(head.Pending, orphans...), head.Fence+1
		} else if !aged && (len(paged) > 0 || len(*m.paged()) <= pageAbove) {
			return stored.Unchanged
		}
		return nil
	})
	sizes := map[string]int64{}
	for _, object := range present {
		if object.Current() {
			sizes[object.Key] = object.Size
		}
	}
	if err == nil {
		err = f.mendPages(ctx, known, sizes)
	}
	if err == nil {
		m, err = f.collect(ctx, m, true)
	}
	if err != nil {
		return nil, err
	}
	// One may only be newer than the listing, so each is read.
	return f.damaged(ctx, slices.DeleteFunc(m.Files(), func(file File) bool { return sizes[file.Key] == file.Size }))
}

// mendPages writes again each page that this process has and the store has lost. Nothing
// else would show the loss until a restart, and by then nobody would have the page.
func (f Folder[M, E, P]) mendPages(ctx context.Context, known pages[E], sizes map[string]int64) error {
	for l, page := range known {
		if sizes[f.pageKey(l)] == page.size {
			continue
		}
		_, err := f.readPage(ctx, l) // it may be newer than the listing
		if data, _ := stored.Encode(page); errors.Is(err, errPage) && digest(data) == l.SHA256 {
			_, err = f.lake.Store.Put(ctx, f.pageKey(l), blob.Bytes(data))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func orphansOf(present []blob.Info, listed map[string]bool, pending []string) (orphans []string) {
	known, readable := map[string]bool{}, map[string]bool{}
	for _, name := range pending {
		known[name] = true
	}
	for _, object := range present {
		readable[object.Key] = readable[object.Key] || object.Current()
	}
	for _, object := range present {
		name := object.Key
		if listed[name] {
			// If someone deleted a listed file, its earlier version is the only copy.
			if object.Version == "" || !readable[name] {
				continue
			}
			name = object.Name()
		}
		if !known[name] {
			known[name], orphans = true, append(orphans, name)
		}
	}
	return orphans
}

// Altered returns the listed files whose bytes are no longer those that were
// written. Their indexes say nothing about what they hold now.
func (f Folder[M, E, P]) Altered(ctx context.Context, m P) ([]File, error) {
	stamps := map[string]string{}
	for object, err := range f.lake.Store.List(ctx, f.Prefix) {
		if err != nil {
			return nil, fmt.Errorf("list %s: %w", f.Prefix, err)
		}
		if object.Current() {
			stamps[object.Key] = object.Stamp
		}
	}
	return f.damaged(ctx, slices.DeleteFunc(m.Files(), func(file File) bool { return stamps[file.Key] == file.Stamp }))
}

// damaged returns those of some files that are not as their manifest says.
func (f Folder[M, E, P]) damaged(ctx context.Context, files []File) (found []File, _ error) {
	for _, file := range files {
		for _, err := range f.lake.Blocks(ctx, file) {
			if Damaged(err) {
				found = append(found, file)
			} else if err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}
