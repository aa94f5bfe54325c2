package refused

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Settle takes some of a bundle's messages out, and gives others a new cause. outcomes is by
// identity, and has an empty cause for each that goes. A bundle that is left empty is destroyed.
func (s *Store) Settle(ctx context.Context, name Name, outcomes map[string]string) error {
	emptied := false
	_, err := stored.Update(ctx, s.Journal, name.record(), func(b *Bundle, exists bool) error {
		if emptied = false; !exists {
			return stored.Unchanged
		}
		gone := s.unseal(ctx, name, b)
		for i, m := range b.Messages {
			if cause, settled := outcomes[m.Identity]; settled {
				b.Messages[i].Cause = cause
			}
		}
		b.Messages = slices.DeleteFunc(b.Messages, func(m Message) bool { return m.Cause == "" })
		if emptied = len(b.Messages) == 0; emptied {
			b.Sealed = nil
		} else if gone == nil {
			return s.seal(ctx, name, b)
		} else if !errors.Is(gone, ErrGone) {
			return gone
		}
		return nil
	})
	if err != nil || !emptied {
		return err
	}
	return s.remove(ctx, name)
}

// Destroy ends a bundle, even one whose record is damaged or lost.
func (s *Store) Destroy(ctx context.Context, name Name) error {
	if err := stored.Put(ctx, s.Journal, name.record(), Bundle{}); err != nil {
		return err
	}
	return s.remove(ctx, name)
}

// remove takes away a bundle whose record is empty. In this order, a crash leaves neither a
// record without its key nor a key without its record, either of which would look like a loss.
func (s *Store) remove(ctx context.Context, name Name) error {
	if err := s.Keys.Destroy(ctx, name.key()); err != nil {
		return err
	}
	return blob.UnlessLocked(s.Journal.Remove(ctx, name.record()))
}

// Expire destroys the content of the bundles whose time is up, having passed each to tell. The record
// of a request to erase stays until an operator discards it, since that request is still owed.
func (s *Store) Expire(ctx context.Context, tell func(Summary) error) error {
	all, err := s.survey(ctx)
	failures := []error{err}
	for _, b := range all {
		switch {
		case b.Messages == 0:
			err = s.remove(ctx, b.Name)
		case !b.Kept || s.Now().Before(b.Expires):
			continue
		default:
			if err = tell(b); err == nil {
				err = s.expire(ctx, b)
			}
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func (s *Store) expire(ctx context.Context, b Summary) error {
	if _, rows := b.Series(); rows {
		return s.Destroy(ctx, b.Name)
	} else if err := s.Keys.Destroy(ctx, b.key()); err != nil {
		return err
	}
	_, err := stored.Mend(ctx, s.Journal, b.record(), func(record *Bundle, exists bool) error {
		if record.Sealed = nil; b.Damaged && !exists {
			*record = b.StandIn()
		} else if !exists {
			return stored.Unchanged
		}
		return nil
	})
	return err
}
