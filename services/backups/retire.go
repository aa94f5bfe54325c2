package backups

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// early is how long before its date a snapshot is retired, so that it is gone by then.
const early = time.Minute

func (s *service) expired(x snapshot.Snapshot) bool { return !s.Now().Add(early).Before(x.Retires) }

func (s *service) usable(x snapshot.Snapshot) bool {
	return x.State == snapshot.Complete && !s.expired(x)
}

func (s *service) retireDue(ctx context.Context) error { return s.retire(ctx, s.expired) }

// retire ends the snapshots that pass a test, and those that an earlier try left.
// The catalogue says so first, and then the key goes: from there on a snapshot
// holds no one, even if the store keeps its objects under a lock.
func (s *service) retire(ctx context.Context, test func(snapshot.Snapshot) bool) error {
	ending := func(x snapshot.Snapshot) bool { return x.State == snapshot.Retiring || x.State == snapshot.Shredded }
	c, failures := snapshot.Change(ctx, s.Env, func(c *snapshot.Catalogue) error {
		changed := stored.Unchanged
		for i, x := range c.Snapshots {
			if !ending(x) && test(x) {
				c.Snapshots[i].State, c.Snapshots[i].Sealed, changed = snapshot.Retiring, nil, nil
			}
		}
		return changed
	})
	if failures != nil {
		return failures
	}
	for _, x := range c.Snapshots {
		if !ending(x) {
			continue
		}
		if err := s.shred(ctx, x.ID); err != nil {
			failures = errors.Join(failures, fmt.Errorf("retire snapshot %s: %w", x.ID, err))
		} else if x.State == snapshot.Retiring {
			s.Log.Info().Str("snapshot", x.ID).Msg("retired a snapshot")
		}
	}
	return failures
}

func (s *service) shred(ctx context.Context, id string) error {
	if err := s.Keys.Destroy(ctx, keyName(id)); err != nil {
		return err
	}
	keys, left := s.keysUnder(ctx, snapshot.ObjectsPrefix+id+"/")
	if left == nil {
		left = s.Backups.Remove(ctx, keys...)
	}
	_, err := snapshot.Change(ctx, s.Env, func(c *snapshot.Catalogue) error {
		switch x := c.Find(id); {
		case x == nil, left != nil && x.State == snapshot.Shredded:
			return stored.Unchanged
		case left != nil:
			x.State = snapshot.Shredded
		default:
			c.Snapshots = slices.DeleteFunc(c.Snapshots, func(x snapshot.Snapshot) bool { return x.ID == id })
		}
		return nil
	})
	return errors.Join(blob.UnlessLocked(left), err)
}

func (s *service) keysUnder(ctx context.Context, prefix string) (keys []string, _ error) {
	for info, err := range s.Backups.List(ctx, prefix) {
		if err != nil {
			return nil, err
		}
		keys = append(keys, info.Key)
	}
	return slices.Compact(keys), nil
}

// sweep retires the snapshots that the catalogue does not list: what a frozen writer stored after it was given
// up, one that has come back, or all of them if the catalogue was lost. None can be restored without its entry.
func (s *service) sweep(ctx context.Context) error {
	listed, unlisted, err := snapshot.Holding(ctx, s.Env)
	if catalogue := s.Roots.Backups.Root(snapshot.CatalogueKey); len(listed)+len(unlisted) > 0 {
		// There has been a catalogue, perhaps from before marks. If it is gone, that takes an operator's word.
		s.Roots.Marks().Raise(ctx, catalogue.Name, marks.Position{Serial: 1, Where: s.Backups.URL(snapshot.CatalogueKey)})
	}
	if err != nil || len(unlisted) == 0 {
		return err
	}
	// Listed, one whose objects are locked is known to have lost its key.
	_, err = snapshot.Change(ctx, s.Env, func(c *snapshot.Catalogue) error {
		for _, id := range unlisted {
			if c.Find(id) == nil {
				c.Snapshots = append(c.Snapshots, snapshot.Snapshot{ID: id, State: snapshot.Retiring})
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	s.Log.Warn().Strs("snapshots", unlisted).Msg("destroying snapshots that the catalogue does not list")
	return s.retireDue(ctx)
}
