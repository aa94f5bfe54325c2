package backups

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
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

// sweep removes what a frozen writer stored after its snapshot was given up.
func (s *service) sweep(ctx context.Context) error {
	// The objects first: a snapshot is in the catalogue before it has any.
	keys, err := s.keysUnder(ctx, snapshot.ObjectsPrefix)
	if err != nil || len(keys) == 0 {
		return err
	}
	c, err := stored.Get[snapshot.Catalogue](ctx, s.Backups, snapshot.CatalogueKey)
	if err != nil {
		return fmt.Errorf("there are snapshots, but no catalogue of them: %w", err)
	}
	orphans := slices.DeleteFunc(keys, func(key string) bool {
		id, _, _ := strings.Cut(strings.TrimPrefix(key, snapshot.ObjectsPrefix), "/")
		return c.Find(id) != nil
	})
	return blob.UnlessLocked(s.Backups.Remove(ctx, orphans...))
}
