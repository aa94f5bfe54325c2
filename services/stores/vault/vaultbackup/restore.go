package vaultbackup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

type restoration struct {
	*snapshot.Restoration
	docs     *documents.Store
	erasures *snapshot.Erasures
	lost     []document
	// By lost document: a request that erased its owner, and one that asked for them and found nothing.
	erased, missed map[string]string
}

// Restore puts back what the vault has lost. It removes none that came
// since, and brings back none that was destroyed.
func (s *section) Restore(ctx context.Context, from *snapshot.Restoration) (failures error) {
	if !slices.Contains(from.Chosen, journal.Documents) {
		return nil
	}
	r := &restoration{Restoration: from, docs: documents.Open(from.Env), erasures: from.Erasures(), erased: map[string]string{}, missed: map[string]string{}}
	note := func(saved document, back bool, err error) {
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("document %s: %w", saved.Record.ID, err))
		} else if back {
			r.Done.Documents++
		}
	}
	for i, saved := range *s {
		rpc.Progress(ctx, "checking document %d of %d", i+1, len(*s))
		mended, err := r.check(ctx, saved)
		note(saved, mended, err)
	}
	if len(r.lost) == 0 {
		return failures
	}
	if err := r.catchUp(ctx); err != nil {
		return errors.Join(failures, err)
	}
	var back []documents.Document
	for i, saved := range r.lost {
		rpc.Progress(ctx, "restoring document %d of %d", i+1, len(r.lost))
		if id := saved.Record.ID; r.missed[id] != "" && r.erased[id] == "" && saved.Record.Kept() {
			r.Warn("document %s was not restored: request %s asked for its owner while it was lost, and found nothing", id, r.missed[id])
			continue
		}
		d, err := r.readmit(ctx, saved.Record)
		if d.Kept() {
			if back = append(back, d); err == nil {
				_, err = r.restoreContent(ctx, d, saved.Content)
			}
		}
		note(saved, d.Kept(), err)
	}
	// An erasure that came meanwhile could not find what was not yet back.
	if err := r.catchUp(ctx); err != nil {
		return errors.Join(failures, err)
	}
	for _, d := range back {
		_, err := r.readmit(ctx, d)
		failures = errors.Join(failures, err)
	}
	if slices.ContainsFunc(back, func(d documents.Document) bool { return len(d.Owner.Person) == 0 }) {
		failures = errors.Join(failures, r.docs.FollowAgain(ctx))
	}
	return failures
}

// check mends the content of a document that still has its record, and reports whether it had to. It notes one that has not as lost.
func (r *restoration) check(ctx context.Context, saved document) (mended bool, _ error) {
	d, err := r.docs.Get(ctx, saved.Record.ID)
	switch {
	case err == nil:
		if _, err = r.docs.Reindex(ctx, d); err != nil || !d.Kept() {
			return false, err
		}
		return r.restoreContent(ctx, d, saved.Content)
	case errors.Is(err, documents.ErrDamaged):
		err = r.docs.Forget(ctx, saved.Record.ID)
	case errors.Is(err, blob.ErrNotFound):
		err = nil
	}
	if err == nil {
		err = r.docs.NoteRewinds(ctx, &saved.Record.Owner)
	}
	if err != nil {
		return false, err
	}
	if _, err := r.docs.Unseal(ctx, saved.Record); errors.Is(err, keyring.ErrNoKey) {
		saved.Record.Destroy("") // all that can come back of it is the record of that
	} else if err != nil {
		return false, err
	}
	// The index first, so that no erasure can miss the record.
	if _, err = r.docs.Reindex(ctx, saved.Record); err == nil {
		r.lost = append(r.lost, saved)
	}
	return false, err
}

// catchUp notes which requests' plans take the lost documents.
func (r *restoration) catchUp(ctx context.Context) error {
	return r.erasures.CatchUp(ctx, func(e snapshot.Erasure) error {
		takers := r.missed
		if e.State.Authorised() {
			takers = r.erased
		}
		for _, saved := range r.lost {
			d := saved.Record
			if takers[d.ID] != "" || !d.Owner.In(e.Plan) {
				continue
			}
			// All that the snapshot has came before a later plan, whatever the vault knew by then.
			if later, err := r.Later(ctx, e); err != nil {
				return err
			} else if later || d.TakenBy(e.Plan) {
				takers[d.ID] = e.ID
			}
		}
		return nil
	})
}

// readmit writes a lost record, and destroys the document if its owner was erased while it was lost.
func (r *restoration) readmit(ctx context.Context, saved documents.Document) (documents.Document, error) {
	d, err := r.docs.Change(ctx, saved.ID, func(d *documents.Document, exists bool) error {
		if !exists {
			*d = saved
		}
		if request := r.erased[d.ID]; request != "" && d.Kept() {
			d.Destroy(request)
		} else if exists {
			return stored.Unchanged
		}
		return nil
	})
	if err != nil || d.Kept() {
		return d, err
	}
	return r.docs.Collect(ctx, d)
}

// restoreContent replaces a ciphertext only if it does not decrypt, and reports whether it did.
func (r *restoration) restoreContent(ctx context.Context, d documents.Document, saved snapshot.Part) (bool, error) {
	secret, err := r.docs.Unseal(ctx, d)
	if errors.Is(err, keyring.ErrNoKey) {
		r.Warn("document %s has no key any more, so it cannot be restored", d.ID)
		return false, nil
	}
	check := func() error {
		return r.docs.Decrypt(ctx, d.ID, secret, func(content io.Reader) error {
			_, err := io.Copy(io.Discard, content)
			return err
		})
	}
	if err == nil {
		err = check()
	}
	if !errors.Is(err, documents.ErrContent) {
		return false, err
	}
	if _, err = r.Lake.Store.Put(ctx, documents.ContentKey(d.ID), func(w io.Writer) error { return r.Copy(ctx, w, saved) }); err != nil {
		return false, err
	}
	if d, err = r.docs.Get(ctx, d.ID); err == nil && !d.Kept() { // it was destroyed meanwhile
		_, err = r.docs.Collect(ctx, d)
		return false, err
	} else if err == nil && errors.Is(check(), documents.ErrContent) {
		r.Warn("document %s was damaged already when the snapshot was taken", d.ID)
		return false, nil
	}
	return true, err
}
