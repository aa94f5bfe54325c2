package keyring

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

const (
	rewrapsAtOnce  = 16
	removalsAtOnce = 1000
)

// WithPrevious returns a master that wraps as master does, and also unwraps what previous wrapped.
func WithPrevious(master, previous Master) Master { return succession{master, previous} }

type succession struct {
	Master
	previous Master
}

func (s succession) Unwrap(ctx context.Context, name string, wrapped []byte) ([]byte, error) {
	key, err := s.Master.Unwrap(ctx, name, wrapped)
	if err == nil {
		return key, nil
	}
	key, previousErr := s.previous.Unwrap(ctx, name, wrapped)
	if previousErr != nil {
		return nil, fmt.Errorf("%w; with the previous master key: %w", err, previousErr)
	}
	return key, nil
}

// Rotation counts what a [Rotate] did.
type Rotation struct {
	Rewrapped int `json:"rewrapped"`
	// Unchanged counts the keys that the new master had wrapped already.
	Unchanged int `json:"unchanged"`
	// Versions counts the earlier versions that were removed.
	Versions int `json:"versions_removed"`
}

// Rotate wraps with master every key in a store that previous wrapped, and then
// removes the earlier versions, which previous could still unwrap. The keys
// themselves do not change. It may be stopped at any point and run again, while
// others use the keyring. progress is told how many keys have been looked at.
func Rotate(ctx context.Context, store blob.Store, master, previous Master, progress func(done int)) (Rotation, error) {
	r := &rotation{Keyring: Keyring{store: store, master: master}, previous: previous, progress: progress}
	if err := distinct(ctx, master, previous); err != nil {
		return r.done, err
	}
	// The hashing key goes first and alone: if a master is wrong, nothing else is tried.
	if err := r.rewrap(ctx, hashingObject); errors.Is(err, blob.ErrNotFound) {
		return r.done, fmt.Errorf("there is no keyring to rotate: %s is missing", store.URL(hashingObject))
	} else if err != nil {
		return r.done, err
	}
	if err := r.rewrapNamed(ctx); err != nil {
		return r.done, err
	}
	err := r.removeVersions(ctx)
	if r.failed > 0 {
		err = errors.Join(fmt.Errorf("not every key was rewrapped (%d left), so keep the previous master key: %w", r.failed, r.firstFailure), err)
	}
	return r.done, err
}

// distinct refuses two names of one key, as with an alias that has yet to be moved. Every key
// would count as rewrapped already, and be lost once the previous master key is retired.
func distinct(ctx context.Context, master, previous Master) error {
	const name = "rotation.probe"
	wrapped, err := master.Wrap(ctx, name, newKey())
	if err != nil {
		return fmt.Errorf("the new master key does not wrap: %w", err)
	}
	if _, err := previous.Unwrap(ctx, name, wrapped); err == nil {
		return errors.New("storage.master_key and storage.previous_master_key are the same key, so keep both; if an alias was just moved, try again in five minutes")
	}
	return nil
}

type rotation struct {
	Keyring
	previous Master
	progress func(done int)

	mu           sync.Mutex
	done         Rotation
	failed       int
	firstFailure error
}

// rewrapNamed goes on past a key that fails, which must not keep the others under the old master.
func (r *rotation) rewrapNamed(ctx context.Context) error {
	var g errgroup.Group
	g.SetLimit(rewrapsAtOnce)
	for info, err := range r.store.List(ctx, namedPrefix) {
		if err != nil {
			return errors.Join(err, g.Wait())
		}
		if !info.Current() || !strings.HasSuffix(info.Key, ".key") {
			continue
		}
		g.Go(func() error {
			if err := r.rewrap(ctx, info.Key); err != nil && !errors.Is(err, blob.ErrNotFound) {
				r.mu.Lock()
				defer r.mu.Unlock()
				if r.failed++; r.firstFailure == nil {
					r.firstFailure = err
				}
			}
			return ctx.Err()
		})
	}
	return g.Wait()
}

// rewrap replaces only the very bytes that it read, so a key that is destroyed
// meanwhile stays so. It then returns blob.ErrNotFound.
func (r *rotation) rewrap(ctx context.Context, object string) error {
	var tried string
	var failure error
	for {
		stored, revision, err := r.store.Read(ctx, object)
		if err != nil {
			return err
		} else if revision == tried && !errors.Is(failure, blob.ErrConflict) {
			return failure
		}
		_, masterErr := r.unwrap(ctx, r.master, object, stored)
		if masterErr == nil {
			r.count(&r.done.Unchanged)
			return nil
		}
		key, err := r.unwrap(ctx, r.previous, object, stored)
		if err != nil {
			return fmt.Errorf("%w; with the previous master key: %w", masterErr, err)
		}
		if tried, failure = revision, r.saveChecked(ctx, object, key, revision); failure == nil {
			r.count(&r.done.Rewrapped)
			return nil
		}
	}
}

// saveChecked first makes sure that the new master gives the key back. Permission
// to wrap without permission to unwrap would otherwise lock everyone out.
func (r *rotation) saveChecked(ctx context.Context, object string, key []byte, revision string) error {
	stored, err := r.wrap(ctx, object, key)
	if err != nil {
		return err
	}
	if back, err := r.unwrap(ctx, r.master, object, stored); err != nil {
		return fmt.Errorf("the new master key does not unwrap what it wraps: %w", err)
	} else if !slices.Equal(back, key) {
		return errors.New("the new master key does not unwrap what it wraps")
	}
	_, err = r.store.Swap(ctx, object, stored, revision)
	return err
}

func (r *rotation) count(counter *int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	*counter++
	r.progress(r.done.Rewrapped + r.done.Unchanged)
}

// removeVersions lists afresh, so it also takes what an interrupted run left.
func (r *rotation) removeVersions(ctx context.Context) error {
	var names []string
	for info, err := range r.store.List(ctx, "") {
		if err != nil {
			return err
		}
		if info.Version != "" && strings.HasSuffix(info.Key, ".key") {
			names = append(names, info.Name())
		}
	}
	var failure error
	for batch := range slices.Chunk(names, removalsAtOnce) {
		if err := r.store.Remove(ctx, batch...); err == nil {
			r.done.Versions += len(batch)
		} else if failure == nil {
			failure = fmt.Errorf("remove the versions that the previous master key can unwrap: %w", err)
		}
	}
	return failure
}
