package documents

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// looks has, by id, a sum over all that the stores list of a document: its files, its key and its places in the index.
type looks map[string]uint64

// survey returns the looks of every document, by the first two digits of its id.
func (s *Store) survey(ctx context.Context) (map[string]looks, error) {
	all := map[string]looks{}
	add := func(id, what string) {
		if !ValidID(id) {
			return
		} else if all[id[:2]] == nil {
			all[id[:2]] = looks{}
		}
		sum := sha256.Sum256([]byte(what))
		all[id[:2]][strings.Clone(id)] += binary.BigEndian.Uint64(sum[:])
	}
	for _, prefix := range []string{filesPrefix, ownersPrefix, waitingPrefix} {
		for info, err := range s.blobs.List(ctx, prefix) {
			if err != nil {
				return nil, err
			} else if name := path.Base(info.Key); prefix == filesPrefix {
				add(path.Base(path.Dir(info.Key)), info.Name()+info.Stamp)
			} else if info.Current() {
				add(name[strings.LastIndex(name, ".")+1:], info.Key)
			}
		}
	}
	for name, err := range s.env.Keys.Names(ctx, Prefix) {
		if err != nil {
			return nil, err
		}
		add(path.Base(path.Dir(name)), name)
	}
	return all, nil
}

// Mend puts back what the index has lost, and removes what has come back of destroyed documents.
// It lists the vault, and reads only the records of the documents that look different than they last did.
func (s *Store) Mend(ctx context.Context) error {
	all, err := s.survey(ctx)
	if err != nil || len(all) == 0 {
		return err
	}
	fans, failures := slices.Collect(maps.Keys(all)), make([]error, len(all))
	worker.SideBySide(len(fans), func(i int) { failures[i] = s.mendFan(ctx, checkedPrefix+fans[i]+".json", all[fans[i]]) })
	if err := cmp.Or(failures...); err != nil {
		return err
	} else if complete, err := s.Complete(ctx); complete || err != nil {
		return err
	}
	return s.mark(ctx, completeKey)
}

// Complete reports whether the index is one that Mend has been through.
func (s *Store) Complete(ctx context.Context) (bool, error) {
	_, _, err := s.blobs.Read(ctx, completeKey)
	if errors.Is(err, blob.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

func (s *Store) mendFan(ctx context.Context, key string, now looks) error {
	sound, err := stored.Salvage[looks](ctx, s.blobs, key)
	if err != nil {
		return err
	}
	for id, look := range now {
		if sound[id] == look {
			continue
		}
		if wasSound, err := s.mendOne(ctx, id); err != nil {
			return err
		} else if !wasSound {
			delete(now, id)
		}
	}
	if maps.Equal(sound, now) {
		return nil
	}
	return stored.Put(ctx, s.blobs, key, now)
}

func (s *Store) mendOne(ctx context.Context, id string) (wasSound bool, _ error) {
	d, err := s.Get(ctx, id)
	if Unreadable(err) {
		return true, nil // only its owner's erasure can say what it stands in the way of
	} else if err != nil {
		return false, err
	}
	lost, err := s.Reindex(ctx, d)
	if lost && err == nil && len(d.Owner.Person) == 0 && d.Kept() { // its owner may have appeared meanwhile
		err = s.FollowAgain(ctx)
	}
	if err != nil || !d.Collected {
		return !lost, err
	}
	left, err := s.left(ctx, d)
	if left != "" {
		s.env.Log.Warn().Str("document", id).Str("found", left).Msg("a destroyed document has come back, and is destroyed again")
		_, err = s.Collect(ctx, d)
	}
	return !lost && left == "", err
}

// IndexedUnder reports whether the index ties a document to the person of a hold.
func (s *Store) IndexedUnder(ctx context.Context, id string, hold ledger.Restriction) (bool, error) {
	ids, err := s.near(ctx, hold.Person, hold.Hashes)
	return slices.Contains(ids, id), err
}

// Abandon destroys a document whose record is lost or damaged. It returns blob.ErrNotFound if there is nothing of it.
func (s *Store) Abandon(ctx context.Context, id string, act Act) (Document, error) {
	if _, err := s.Get(ctx, id); errors.Is(err, ErrDamaged) {
		if err := s.Forget(ctx, id); err != nil {
			return Document{}, err
		}
	} else if left, err := s.left(ctx, Document{ID: id}); err != nil || left == "" {
		return Document{}, cmp.Or(err, blob.ErrNotFound)
	}
	return s.Change(ctx, id, func(d *Document, exists bool) error {
		if exists { // a restore, or its upload, has just written it
			return blob.ErrNotFound
		}
		*d = Document{ID: id, State: Destroyed, Created: act.At, Untold: []Act{act}}
		return nil
	})
}
