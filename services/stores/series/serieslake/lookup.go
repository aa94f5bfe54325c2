package serieslake

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

// rangedPages is the most pages of an index that are fetched one by one, rather than with all between them.
const rangedPages = 8

// sought is where in a file some rules may take anything.
type sought struct {
	rules  *sifting.Rules
	places []place
	spans  spans
	all    bool // every row, whatever spans says
}

func (w sought) in(block int) (span, bool) {
	if w.all {
		return allRows, true
	}
	rows, some := w.spans[uint32(block)]
	return rows, some
}

// lookUp asks an object's index, which it makes again if need be, for the rows that rules may take from.
func (s *Store) lookUp(ctx context.Context, o *Object, rules *sifting.Rules) (w sought, err error) {
	if o.sought.rules == rules {
		return o.sought, nil
	}
	w = sought{rules: rules, spans: spans{}, all: o.Index.expiring(rules)}
	hashes := rules.Shorts()
	if len(hashes) == 0 && !w.all {
		return w, nil
	}
	t := s.inMemory(o.Index)
	if t == nil && o.Index.Stored {
		if w.places, err = s.lookUpStored(ctx, o.Index, hashes, w.spans); !errors.Is(err, errLostIndex) {
			return w, err
		}
	}
	if t == nil {
		if t, err = s.remake(ctx, o); err != nil {
			return w, err
		}
	}
	if w.spans.find(t.entries, hashes); w.all || len(w.spans) > 0 {
		w.places = t.places
	}
	return w, nil
}

// find adds the rows of some hashes. Both lists are sorted.
func (ss spans) find(entries []entry, hashes []uint64) {
	if len(entries) == 0 {
		return
	}
	start, _ := slices.BinarySearch(hashes, entries[0].hash)
	for _, hash := range hashes[start:] {
		i, _ := slices.BinarySearchFunc(entries, hash, func(e entry, hash uint64) int { return cmp.Compare(e.hash, hash) })
		for entries = entries[i:]; len(entries) > 0 && entries[0].hash == hash; entries = entries[1:] {
			ss.add(entries[0].block, entries[0].span)
		}
		if len(entries) == 0 {
			return
		}
	}
}

// lookUpStored reads only the pages that may have the hashes.
func (s *Store) lookUpStored(ctx context.Context, ix *Index, hashes []uint64, found spans) ([]place, error) {
	d, err := s.directory(ctx, ix)
	if err != nil {
		return nil, err
	}
	var absent []int
	for _, page := range d.pagesOf(hashes) {
		if entries, has := s.cache.get(part{ix, page}).([]entry); has {
			found.find(entries, hashes)
		} else {
			absent = append(absent, page)
		}
	}
	if len(absent) > rangedPages { // so many are not kept, or one wide search would empty the cache
		return d.places, s.readPages(ctx, ix, d, absent[0], absent[len(absent)-1]+1, func(_ int, entries []entry) { found.find(entries, hashes) })
	}
	for _, page := range absent {
		err := s.readPages(ctx, ix, d, page, page+1, func(_ int, entries []entry) {
			found.find(entries, hashes)
			s.cache.put(part{ix, page}, slices.Clone(entries), len(entries)*entrySize)
		})
		if err != nil {
			return nil, err
		}
	}
	return d.places, nil
}

func (s *Store) directory(ctx context.Context, ix *Index) (d directory, err error) {
	d, has := s.cache.get(part{ix, itsDirectory}).(directory)
	if has {
		return d, nil
	}
	if d, err = s.readDirectory(ctx, ix); err == nil {
		s.cache.put(part{ix, itsDirectory}, d, ix.directorySize())
	}
	return d, err
}

// pagesOf returns the pages that may have any of some sorted hashes. One hash's entries can run over several.
func (d directory) pagesOf(hashes []uint64) (pages []int) {
	for page, first := range d.firsts {
		i, _ := slices.BinarySearch(hashes, first)
		if i < len(hashes) && (page+1 == len(d.firsts) || hashes[i] <= d.firsts[page+1]) {
			pages = append(pages, page)
		}
	}
	return pages
}
