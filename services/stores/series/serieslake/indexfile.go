package serieslake

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"maps"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const entrySize = 12

// Encode returns an index as it is stored: a record on one line, the entries, and a CRC of both.
func (ix *Index) Encode() ([]byte, error) {
	data, err := stored.Encode(ix)
	data = append(data, '\n')
	for _, e := range ix.entries {
		data = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(data, e.hash), e.block)
	}
	return binary.BigEndian.AppendUint32(data, crc32.ChecksumIEEE(data)), err
}

// decodeIndex returns nil for an index that is damaged, or of another release. It can be made again.
func decodeIndex(data []byte) *Index {
	end := len(data) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(data[:end]) != binary.BigEndian.Uint32(data[end:]) {
		return nil
	}
	record, entries, _ := bytes.Cut(data[:end], []byte("\n"))
	ix, err := stored.Decode[Index]("", record)
	if err != nil {
		return nil
	}
	ix.Stored, ix.entries = true, make([]entry, 0, len(entries)/entrySize)
	for ; len(entries) >= entrySize; entries = entries[entrySize:] {
		ix.entries = append(ix.entries, entry{binary.BigEndian.Uint64(entries), binary.BigEndian.Uint32(entries[8:])})
	}
	return &ix
}

// index returns an object's index: as remembered, as stored for the file that it
// is known to be, or else by decoding it.
func (s *Store) index(ctx context.Context, object blob.Info, known File) (*Index, error) {
	s.mu.Lock()
	ix := s.indexes[identity(object)]
	s.mu.Unlock()
	if ix != nil {
		return ix, nil
	}
	if known.ID != "" && known.Stamp == object.Stamp {
		data, err := s.storedIndex(ctx, known)
		if err != nil && !errors.Is(err, blob.ErrNotFound) {
			return nil, err
		}
		if ix = decodeIndex(data); ix != nil && ix.SHA256 == known.SHA256 && ix.Layout == s.fingerprint() {
			s.remember(object, ix)
			return ix, nil
		}
	}
	return s.Scan(ctx, object)
}

func (s *Store) storedIndex(ctx context.Context, f File) ([]byte, error) {
	key, _ := s.Sidecars(f.ID)
	object, err := s.env.Lake.Store.Open(ctx, key, 0, -1)
	if err != nil {
		return nil, err
	}
	defer object.Close()
	return io.ReadAll(object)
}

func identity(object blob.Info) string { return object.Name() + "\n" + object.Stamp }

func (s *Store) remember(object blob.Info, ix *Index) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.indexes[identity(object)] = ix
}

// Saved notes that an object's index is now in the lake.
func (s *Store) Saved(object blob.Info, ix Index) {
	ix.Stored = true
	s.remember(object, &ix)
}

// Condemn notes a fault that showed in reading an object, although its stamp had not changed.
func (s *Store) Condemn(o *Object, fault error) {
	o.Fault = fault.Error()
	s.remember(o.Info, &Index{Fault: o.Fault})
}

// forgetAllBut drops the indexes of objects that are gone.
func (s *Store) forgetAllBut(objects []Object) {
	present := make(map[string]bool, len(objects))
	for _, o := range objects {
		present[identity(o.Info)] = true
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.indexes, func(key string, _ *Index) bool { return !present[key] })
}
