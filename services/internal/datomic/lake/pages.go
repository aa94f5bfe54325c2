package lake

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/google/uuid"
	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const (
	// pageAbove is the most segments or parts that a manifest lists by itself.
	pageAbove = 128
	// pageSize is the most files or links in a page, and the most links in a root.
	pageSize = 64
)

// errPage is neither blob.ErrNotFound nor Damaged, since nothing may go on without the page.
var errPage = errors.New("a page of the manifest is missing or damaged")

// link names a page. No name is used twice, so a page that is owed never counts again.
type link struct {
	Name   string `json:"name"`
	SHA256 string `json:"sha256"`
}

// manifestPage is an immutable part of a manifest: some files, or links to the pages one level down.
type manifestPage[E any] struct {
	Files []E    `json:"files,omitempty"`
	Pages []link `json:"pages,omitempty"`
	size  int64  // as it is stored
}

// pages is some of a manifest's pages. It is shared, and never changed.
type pages[E any] map[link]manifestPage[E]

func digest(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

func (f Folder[M, E, P]) pagesPrefix() string { return ManifestsPrefix + f.Prefix }

func (f Folder[M, E, P]) pageKey(l link) string { return f.pagesPrefix() + l.Name }

// readPages returns the files under some links, in order, and their pages. It reads only
// those that are not known. With an error it returns the pages that it has so far.
func (f Folder[M, E, P]) readPages(ctx context.Context, links []link, known pages[E]) (files []E, found pages[E], _ error) {
	found = make(pages[E], len(known))
	for len(links) > 0 {
		level := make([]manifestPage[E], len(links))
		var g errgroup.Group
		g.SetLimit(Width())
		for i, l := range links {
			var have bool
			if level[i], have = known[l]; !have {
				g.Go(func() (err error) {
					level[i], err = f.readPage(ctx, l)
					return err
				})
			}
		}
		err := g.Wait()
		var below []link
		count := 0
		for i, p := range level {
			if len(p.Files)+len(p.Pages) > 0 {
				found[links[i]], below, count = p, append(below, p.Pages...), count+len(p.Files)
			}
		}
		if err != nil {
			return nil, found, err
		}
		files, links = slices.Grow(files, count), below
		for _, p := range level {
			files = append(files, p.Files...)
		}
	}
	return files, found, nil
}

func (f Folder[M, E, P]) readPage(ctx context.Context, l link) (none manifestPage[E], _ error) {
	key := f.pageKey(l)
	data, _, err := f.lake.Store.Read(ctx, key)
	if errors.Is(err, blob.ErrNotFound) || err == nil && digest(data) != l.SHA256 {
		return none, fmt.Errorf("%w: %s", errPage, key)
	} else if err != nil {
		return none, fmt.Errorf("read %s: %w", key, err)
	}
	return decodePage[E](key, data)
}

func decodePage[E any](key string, data []byte) (manifestPage[E], error) {
	page, err := stored.Decode[manifestPage[E]](key, data)
	page.size = int64(len(data))
	return page, err
}

// pager lays a list of files out in pages, and keeps each old page that is still right.
type pager[E comparable] struct {
	old, all pages[E]
	fresh    map[link][]byte
	err      error
}

// paginate returns the links for a root, or none if the files are few enough for the root itself.
func paginate[E comparable](files []E, old pages[E]) ([]link, *pager[E]) {
	p := &pager[E]{old: old, all: make(pages[E], len(old)), fresh: map[link][]byte{}}
	if len(files) <= pageAbove {
		return nil, p
	}
	links := layOut(p, files, func(page *manifestPage[E]) *[]E { return &page.Files })
	for len(links) > pageSize {
		links = layOut(p, links, func(page *manifestPage[E]) *[]link { return &page.Pages })
	}
	return links, p
}

// layOut makes one level of pages. field is where a page has such items.
func layOut[E, T comparable](p *pager[E], items []T, field func(*manifestPage[E]) *[]T) (links []link) {
	byFirst := map[T]link{}
	for l, page := range p.old {
		if content := *field(&page); len(content) > 0 {
			byFirst[content[0]] = l
		}
	}
	from := 0 // the first item that is in no page yet
	// flush puts the items before to in new pages. A few take in the page before, so that pages stay half full.
	flush := func(to int) {
		if last := len(links) - 1; to > from && to-from < pageSize/2 && last >= 0 {
			before := p.all[links[last]]
			delete(p.all, links[last])
			from, links = from-len(*field(&before)), links[:last]
		}
		for left := (to - from + pageSize - 1) / pageSize; left > 0; left-- {
			var page manifestPage[E]
			size := (to - from) / left
			*field(&page) = items[from : from+size]
			links, from = append(links, p.add(page)), from+size
		}
	}
	for at := 0; at < len(items); {
		l, begins := byFirst[items[at]]
		page := p.old[l]
		content := *field(&page)
		if !begins || !slices.Equal(content, items[at:min(at+len(content), len(items))]) {
			at++
			continue
		}
		flush(at)
		at += len(content)
		links, p.all[l], from = append(links, l), page, at
	}
	flush(len(items))
	return links
}

// add keeps a page as a reader will decode it, which shares nothing with the caller's list.
func (p *pager[E]) add(page manifestPage[E]) link {
	data, err := stored.Encode(page)
	l := link{"page-" + uuid.NewString() + ".json", digest(data)}
	if err == nil {
		page, err = decodePage[E](l.Name, data)
	}
	p.all[l], p.fresh[l], p.err = page, data, errors.Join(p.err, err)
	return l
}

func (f Folder[M, E, P]) writePages(ctx context.Context, p *pager[E]) error {
	if p.err != nil {
		return fmt.Errorf("encode a page of %s: %w", f.manifestKey(), p.err)
	}
	g, ctx := errgroup.WithContext(ctx)
	g.SetLimit(Width())
	for l, data := range p.fresh {
		g.Go(func() error {
			if _, err := f.lake.Store.Put(ctx, f.pageKey(l), blob.Bytes(data)); err != nil {
				return fmt.Errorf("write %s: %w", f.pageKey(l), err)
			}
			return nil
		})
	}
	return g.Wait()
}
