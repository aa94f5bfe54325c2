package blobtest

import (
	"io"
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

func putOver(t *testing.T, s blob.Store) {
	for _, size := range []int{1, 9 << 20} { // the second goes to S3 in parts
		stale, listed := put(t, s, "a", "first"), put(t, s, "a", "second")
		_, err := s.Put(blob.Over(t.Context(), stale), "a", blob.Bytes(make([]byte, size)))
		wantError(t, "a put over bytes that have been replaced", err, blob.ErrConflict)
		if data, _, err := s.Read(t.Context(), "a"); err != nil || string(data) != "second" {
			t.Errorf("the other writer's object has %d bytes, %v", len(data), err)
		}
		listed, err = s.Put(blob.Over(t.Context(), listed), "a", blob.Bytes(make([]byte, size)))
		must(t, err)
		must(t, s.Remove(t.Context(), "a"))
		_, err = s.Put(blob.Over(t.Context(), listed), "a", blob.Bytes(make([]byte, size)))
		wantError(t, "a put over bytes that have gone", err, blob.ErrConflict)
	}
}

func removesBesideObjects(t *testing.T, s blob.Store) {
	put(t, s, "full/a", "kept")
	put(t, s, "emptied/a", "gone")
	_, err := s.Put(t.Context(), "full/a", func(w io.Writer) error {
		if _, err := w.Write(make([]byte, 9<<20)); err != nil {
			return err
		}
		return s.Remove(t.Context(), "full/a"+blob.Writes, "emptied/a", "emptied"+blob.EmptyFolder, "full"+blob.EmptyFolder)
	})
	if err == nil {
		t.Error("a write that was removed has finished")
	}
	data, _, err := s.Read(t.Context(), "full/a")
	must(t, err)
	if folders, err := s.Folders(t.Context(), ""); string(data) != "kept" || !slices.Contains(folders, "full") || slices.Contains(folders, "emptied") || err != nil {
		t.Errorf("the object has %d bytes, and the folders are %v, %v", len(data), folders, err)
	}
}
