package serieslake

import (
	"context"
	"errors"
	"maps"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// index returns an object's index: as remembered, as stored for the file that it
// is known to be, or else by decoding it.
func (s *Store) index(ctx context.Context, o *Object, known File) (*Index, error) {
	s.mu.Lock()
	remembered := s.indexes[identity(o.Info)]
	s.mu.Unlock()
	if remembered != nil && (remembered.Stored || remembered.Fault != "" || s.inMemory(remembered) != nil) {
		return remembered, nil
	}
	// A file that was replaced between its listing and its reading is recorded with one version's stamp and the next one's rows.
	if known.ID != "" && known.Stamp == o.Stamp && o.Standing != Earlier {
		key, _ := s.Sidecars(known.ID)
		switch ix, err := s.readIndex(ctx, key); {
		case errors.Is(err, errLostIndex):
		case err != nil:
			return nil, err
		case ix.SHA256 == known.SHA256 && ix.Layout == s.Fingerprint():
			s.remember(o.Info, ix)
			return ix, nil
		}
	}
	if remembered != nil {
		return remembered, nil
	}
	ix, _, err := s.decode(ctx, o)
	return ix, err
}

// decode makes an object's index afresh, and remembers it. Its table is left to the
// cache, but for that of an earlier version, which will never be stored.
func (s *Store) decode(ctx context.Context, o *Object) (*Index, *table, error) {
	ix, _, err := s.scan(ctx, o.Info)
	if err != nil {
		return nil, nil, err
	}
	t := ix.table
	if t != nil && o.Standing != Earlier {
		ix.table = nil
		s.cache.put(part{ix, itsTable}, t, cap(t.places)*placeSize+cap(t.entries)*entrySize)
	}
	s.remember(o.Info, ix)
	return ix, t, nil
}

// Diagnose decodes an object whole, and returns its fault, if it has one.
func (s *Store) Diagnose(ctx context.Context, o Object) (string, error) {
	ix, _, err := s.decode(ctx, &o)
	if s.Condemn(&o, err) {
		return o.Fault, nil
	} else if err != nil {
		return "", err
	}
	return ix.Fault, nil
}

// remake replaces an index whose table is lost.
func (s *Store) remake(ctx context.Context, o *Object) (*table, error) {
	ix, t, err := s.decode(ctx, o)
	switch {
	case err != nil:
		return nil, err
	case ix.Fault != "":
		return nil, avro.Fault(ix.Fault)
	case ix.SHA256 != o.Index.SHA256:
		return nil, ErrChanged
	}
	o.Index, o.Decoded = ix, true
	return t, nil
}

// inMemory returns the table of an index that is not stored, unless the cache has dropped it.
func (s *Store) inMemory(ix *Index) *table {
	if ix.table != nil {
		return ix.table
	}
	t, _ := s.cache.get(part{ix, itsTable}).(*table)
	return t
}

// wholeTable returns all of an object's table. Unless it is shared, the caller may change its entries.
func (s *Store) wholeTable(ctx context.Context, o *Object) (t *table, shared bool, err error) {
	if t = s.inMemory(o.Index); t != nil {
		return t, true, nil
	}
	if ix := o.Index; ix.Stored {
		d, err := s.directory(ctx, ix)
		if err == nil {
			t = &table{d.places, make([]entry, 0, ix.Entries)}
			err = s.readPages(ctx, ix, d, 0, ix.pages(), func(_ int, entries []entry) { t.entries = append(t.entries, entries...) })
		}
		if !errors.Is(err, errLostIndex) {
			return t, false, err
		}
	}
	t, err = s.remake(ctx, o)
	return t, true, err
}

// SaveIndex stores an object's index, of which only a summary then stays in memory. A fault that shows is put in o.
func (s *Store) SaveIndex(ctx context.Context, o *Object) error {
	t, _, err := s.wholeTable(ctx, o)
	if s.Condemn(o, err) {
		return nil
	} else if err != nil {
		return err
	}
	key, _ := s.Sidecars(o.File.ID)
	ix, err := s.writeIndex(ctx, key, *o.Index, t)
	if err == nil {
		o.Index = ix
		s.remember(o.Info, ix)
	}
	return err
}

func identity(object blob.Info) string { return object.Name() + "\n" + object.Stamp }

func (s *Store) remember(object blob.Info, ix *Index) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.cache.drop(part{s.indexes[identity(object)], itsTable})
	s.indexes[identity(object)] = ix
}

// forgetAllBut drops the indexes of objects that are gone.
func (s *Store) forgetAllBut(objects []Object) {
	present := make(map[string]bool, len(objects))
	for _, o := range objects {
		present[identity(o.Info)] = true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.indexes, func(key string, ix *Index) bool {
		if !present[key] {
			s.cache.drop(part{ix, itsTable})
		}
		return !present[key]
	})
}
