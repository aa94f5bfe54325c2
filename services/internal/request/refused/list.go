package refused

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Summary is what anyone who may read the journal can know of a bundle.
type Summary struct {
	Name
	Refused, Expires time.Time
	Messages         int
	// Kept means that its content has not been destroyed.
	Kept bool
	// Damaged means that its record cannot be read. It then counts as one message.
	Damaged bool
}

// StandIn returns what takes the place of a damaged record.
func (b Summary) StandIn() Bundle {
	return Bundle{Refused: b.Refused, Expires: b.Expires, Messages: []Message{{Identity: b.ID, Cause: "its record in the journal is damaged or lost"}}}
}

// List returns every bundle, oldest first.
func (s *Store) List(ctx context.Context) ([]Summary, error) {
	all, err := s.survey(ctx)
	return slices.DeleteFunc(all, func(b Summary) bool { return b.Messages == 0 }), err
}

// survey also returns the bundles that are empty, and not yet removed.
func (s *Store) survey(ctx context.Context) (all []Summary, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	known := map[string]Summary{}
	for info, err := range s.Journal.List(ctx, folder) {
		if err != nil {
			return nil, fmt.Errorf("list the refused messages: %w", err)
		} else if !info.Current() || path.Ext(info.Key) != ".json" {
			continue
		}
		b, has := s.summaries[info.Key+info.Stamp]
		if !has {
			if b, err = s.summarize(ctx, info); errors.Is(err, blob.ErrNotFound) {
				continue
			} else if err != nil {
				return nil, err
			}
		}
		known[info.Key+info.Stamp], all = b, append(all, b)
	}
	s.summaries = known
	slices.SortFunc(all, func(a, b Summary) int { return cmp.Or(a.Refused.Compare(b.Refused), cmp.Compare(a.ID, b.ID)) })
	return all, nil
}

func (s *Store) summarize(ctx context.Context, info blob.Info) (Summary, error) {
	name := nameAt(path.Dir(info.Key), strings.TrimSuffix(path.Base(info.Key), ".json"))
	b, err := stored.Get[Bundle](ctx, s.Journal, info.Key)
	if errors.Is(err, stored.ErrDamaged) {
		return Summary{name, info.Modified.UTC(), info.Modified.UTC().Add(s.For), 1, true, true}, nil
	}
	return Summary{name, b.Refused, b.Expires, len(b.Messages), len(b.Sealed) > 0, false}, err
}

// Lost returns the bundles of which the keyring has the key, and the journal no record.
func (s *Store) Lost(ctx context.Context) (lost []Summary, _ error) {
	keyed := map[Name]bool{}
	for key, err := range s.Keys.Names(ctx, folder) {
		if err != nil {
			return nil, err
		}
		keyed[nameAt(path.Dir(path.Dir(key)), path.Base(key))] = true
	}
	recorded, err := s.survey(ctx)
	if err != nil {
		return nil, err
	}
	for _, b := range recorded {
		delete(keyed, b.Name)
	}
	for name := range keyed {
		if remains, err := s.Keys.Remains(ctx, name.key()); err != nil {
			return nil, err
		} else if remains { // or else both have gone meanwhile
			lost = append(lost, Summary{Name: name, Messages: 1, Damaged: true})
		}
	}
	slices.SortFunc(lost, func(a, b Summary) int { return cmp.Compare(a.ID, b.ID) })
	return lost, nil
}

// Tally is what one channel has refused.
type Tally struct {
	// Kept messages can be sent through again. The others can only be discarded.
	Kept, Gone int
	// The first of those that are kept expires at First, and the last at Last.
	First, Last time.Time
}

// Tallies adds bundles up by channel.
func Tallies(bundles []Summary) map[string]Tally {
	all := map[string]Tally{}
	for _, b := range bundles {
		t := all[b.Channel]
		if !b.Kept {
			t.Gone += b.Messages
		} else {
			if t.Kept == 0 || b.Expires.Before(t.First) {
				t.First = b.Expires
			}
			if t.Kept += b.Messages; b.Expires.After(t.Last) {
				t.Last = b.Expires
			}
		}
		all[b.Channel] = t
	}
	return all
}
