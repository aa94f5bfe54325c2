package lake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// root is the part of a manifest that changes by compare-and-set. With pages, Manifest
// lacks its segments or parts. With none it is whole, and is stored bare, as format 1.
type root[M any] struct {
	Manifest *M     `json:"manifest"`
	Pages    []link `json:"pages"`
}

func (root[M]) StoredFormat() int { return 2 }

func (r root[M]) encode() ([]byte, error) {
	if len(r.Pages) == 0 {
		return stored.Encode(r.Manifest)
	}
	return stored.Encode(r)
}

func decodeRoot[M any](key string, data []byte) (root[M], error) {
	whole, err := stored.Decode[M](key, data)
	if !errors.Is(err, stored.ErrNewer) {
		return root[M]{Manifest: &whole}, err
	}
	r, err := stored.Decode[root[M]](key, data)
	if err == nil && (r.Manifest == nil || len(r.Pages) == 0) {
		err = fmt.Errorf("record %s is damaged", key)
	}
	return r, err
}

// version is a manifest as it is stored. It is shared, and never changed.
type version[M, E any] struct {
	data  []byte // the root's
	root  root[M]
	pages pages[E]
}

// lastSeen has one version of each manifest, by its URL. The root is read from the store
// at every step, and then only the pages that this process has not seen.
var lastSeen sync.Map

func (f Folder[M, E, P]) remember(v version[M, E]) {
	lastSeen.Store(f.lake.Store.URL(f.manifestKey()), v)
}

// load returns the newest manifest, which is the caller's to change, and how it is stored.
func (f Folder[M, E, P]) load(ctx context.Context) (_ P, _ version[M, E], revision string, _ error) {
	key := f.manifestKey()
	seen, _ := lastSeen.Load(f.lake.Store.URL(key))
	v, _ := seen.(version[M, E])
	for missing := error(nil); ; {
		data, revision, err := f.lake.Store.Read(ctx, key)
		switch same := v.data != nil && bytes.Equal(data, v.data); {
		case errors.Is(err, blob.ErrNotFound):
			return new(M), version[M, E]{}, "", missing
		case err != nil:
			return new(M), v, "", fmt.Errorf("read %s: %w", key, err)
		case same && missing != nil:
			return new(M), v, "", missing
		case !same:
			if v.root, err = decodeRoot[M](key, data); err != nil {
				return new(M), v, "", err
			}
			v.data = data
		}
		files, found, err := f.readPages(ctx, v.root.Pages, v.pages)
		if err != nil {
			maps.Copy(found, v.pages)
		}
		if v.pages = found; errors.Is(err, errPage) {
			missing = err // unless the root has changed, and its writer has removed the page
			continue
		} else if err != nil {
			return new(M), v, "", err
		}
		f.remember(v)
		m := P(P(v.root.Manifest).clone())
		if len(v.root.Pages) > 0 {
			*m.paged() = files
		}
		return m, v, revision, nil
	}
}

// update applies change to the newest manifest as stored.Update does, and returns it as it then
// stands. It writes the pages that differ, and swaps the root with those they replace as pending.
//
// Pages are written after the root is read. So a sweep that takes one for an
// orphan changes the root too, and the swap that would have named it is lost.
func (f Folder[M, E, P]) update(ctx context.Context, change func(P, pages[E]) error) (P, error) {
	var lost map[link][]byte
	for {
		m, v, revision, err := f.load(ctx)
		if err == nil {
			err = f.discardPages(ctx, lost, v.pages)
		}
		if err == nil {
			err = change(m, v.pages)
		}
		if errors.Is(err, stored.Unchanged) {
			return m, nil
		} else if err != nil {
			return m, err
		}
		if lost, err = f.swap(ctx, m, v.pages, revision); !errors.Is(err, blob.ErrConflict) || ctx.Err() != nil {
			return m, err
		}
	}
}

// swap stores a manifest in place of a revision, and returns the pages that it wrote.
func (f Folder[M, E, P]) swap(ctx context.Context, m P, old pages[E], revision string) (map[link][]byte, error) {
	links, next := paginate(*m.paged(), old)
	for l := range old {
		if _, kept := next.all[l]; !kept {
			m.head().Pending = append(m.head().Pending, f.pageKey(l))
		}
	}
	bare := *m
	if len(links) > 0 {
		*P(&bare).paged() = nil
	}
	data, err := root[M]{&bare, links}.encode()
	if err != nil {
		return nil, fmt.Errorf("encode %s: %w", f.manifestKey(), err)
	}
	if err := f.writePages(ctx, next); err != nil {
		return next.fresh, err
	}
	if _, err := f.lake.Store.Swap(ctx, f.manifestKey(), data, revision); err != nil {
		return next.fresh, fmt.Errorf("write %s: %w", f.manifestKey(), err)
	}
	f.remember(version[M, E]{pages: next.all})
	return next.fresh, nil
}

// discardPages removes the pages of a lost swap. One that seemed lost may have been won, so it spares what is listed.
func (f Folder[M, E, P]) discardPages(ctx context.Context, written map[link][]byte, listed pages[E]) error {
	var keys []string
	for l := range written {
		if _, counts := listed[l]; !counts {
			keys = append(keys, f.pageKey(l))
		}
	}
	if len(keys) == 0 {
		return nil
	}
	return blob.UnlessLocked(f.lake.Store.Remove(ctx, keys...))
}
