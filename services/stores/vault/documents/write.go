package documents

import (
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// mark writes an object whose name says it all. Its content is the format's version.
func (s *Store) mark(ctx context.Context, key string) error {
	_, err := s.blobs.Put(ctx, key, blob.Bytes(fmt.Appendln(nil, stored.Format)))
	return err
}

func dueKey(id string, revision int) string { return fmt.Sprintf("%s%s.%d", duePrefix, id, revision) }

// Change changes a record by compare-and-set, as stored.Update does. A revision
// that has work pending is marked as due before it is written, so no crash loses it.
func (s *Store) Change(ctx context.Context, id string, change func(d *Document, exists bool) error) (Document, error) {
	var flushed []string
	d, err := stored.Update(ctx, s.blobs, recordKey(id), func(d *Document, exists bool) error {
		revision, pending := d.Revision, exists && d.HasPending()
		flushed = nil
		if err := s.NoteRewinds(ctx, &d.Owner); err != nil {
			return err
		}
		if err := change(d, exists); err != nil {
			return err
		}
		if d.Revision = revision + 1; pending {
			flushed = []string{dueKey(id, revision)}
		}
		if !d.HasPending() {
			return nil
		}
		return s.mark(ctx, dueKey(id, d.Revision))
	})
	if err == nil && flushed != nil {
		_ = s.blobs.Remove(ctx, flushed...) // or else Due does
	}
	return d, err
}

// Due returns the documents that have work pending, and drops the marks that no longer count.
func (s *Store) Due(ctx context.Context) ([]Document, error) {
	due, stale, failures := s.pending(ctx)
	if len(stale) > 0 {
		failures = errors.Join(failures, s.blobs.Remove(ctx, stale...))
	}
	return due, failures
}

func (s *Store) pending(ctx context.Context) (due []Document, stale []string, failures error) {
	for info, err := range s.blobs.List(ctx, duePrefix) {
		if err != nil {
			return due, nil, err
		}
		id, number, _ := strings.Cut(path.Base(info.Key), ".")
		revision, _ := strconv.Atoi(number)
		switch d, err := s.Get(ctx, id); {
		case err != nil && !errors.Is(err, blob.ErrNotFound):
			failures = errors.Join(failures, err)
		case d.Revision == revision && d.ID != "" && d.HasPending():
			due = append(due, d)
		case d.Revision >= revision, time.Since(info.Modified) > 24*time.Hour: // its change is past, or never came
			stale = append(stale, info.Key)
		}
	}
	return due, stale, failures
}

func (s *Store) indexKeys(d Document) (keys []string) {
	for _, folder := range s.folders(d.Owner.Person, slices.Concat(d.Owner.Strong, d.Owner.Given)) {
		keys = append(keys, folder+d.ID)
	}
	if len(d.Owner.Person) == 0 && d.State != Destroyed && !d.Owner.Copy {
		keys = append(keys, waitingKeys(d)...)
	}
	return keys
}

// Index makes a document findable by its owner.
func (s *Store) Index(ctx context.Context, d Document) error {
	for _, key := range s.indexKeys(d) {
		if err := s.mark(ctx, key); err != nil {
			return err
		}
	}
	return nil
}

// Reindex is Index for a document that the index may have lost. It reports whether it had.
func (s *Store) Reindex(ctx context.Context, d Document) (lost bool, _ error) {
	for _, key := range s.indexKeys(d) {
		if _, _, err := s.blobs.Read(ctx, key); errors.Is(err, blob.ErrNotFound) {
			return true, s.Index(ctx, d)
		} else if err != nil {
			return false, err
		}
	}
	return false, nil
}

// Forget removes a record that is damaged, so that a saved one can take its place.
func (s *Store) Forget(ctx context.Context, id string) error {
	return s.blobs.Remove(ctx, recordKey(id))
}

// Collect removes a destroyed document's key and then its ciphertext, whatever
// the record says of an earlier try. A lock is no error: it goes into the record.
func (s *Store) Collect(ctx context.Context, d Document) (Document, error) {
	var locked bool
	var until time.Time
	for _, err := range []error{s.env.Keys.Destroy(ctx, KeyName(d.ID)), s.blobs.Remove(ctx, ContentKey(d.ID))} {
		lock, isLock := errors.AsType[*blob.Locked](err)
		if err != nil && !isLock {
			return d, err
		} else if err == nil {
			continue
		}
		for _, ends := range lock.Until {
			if !locked || ends.IsZero() || !until.IsZero() && ends.After(until) {
				locked, until = true, ends
			}
		}
	}
	if len(d.Owner.Person) == 0 {
		if err := s.EndWait(ctx, d); err != nil && !locked {
			return d, err
		}
	}
	return s.Change(ctx, d.ID, func(d *Document, exists bool) error {
		if !exists || d.Collected == !locked && d.Locked == locked && d.LockedUntil.Equal(until) {
			return stored.Unchanged
		}
		d.Collected, d.Locked, d.LockedUntil = !locked, locked, until
		return nil
	})
}
