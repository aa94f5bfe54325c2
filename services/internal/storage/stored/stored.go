// Package stored reads and writes small JSON records that carry a format
// version and change by compare-and-set, in a blob store or a bucket alike.
package stored

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Unchanged, returned by an Update's function, ends it without writing.
var Unchanged = errors.New("unchanged") //nolint:staticcheck // a signal, like fs.SkipDir

// Store is the part of blob.Store that records need, with the same errors.
type Store interface {
	Read(ctx context.Context, key string) (data []byte, revision string, err error)
	Swap(ctx context.Context, key string, data []byte, revision string) (string, error)
}

// Get returns a record, or blob.ErrNotFound.
func Get[T any](ctx context.Context, s Store, key string) (T, error) {
	value, _, err := Read[T](ctx, s, key)
	return value, err
}

// GetOrZero returns a record, or the zero value if there is none.
func GetOrZero[T any](ctx context.Context, s Store, key string) (T, error) {
	value, err := Get[T](ctx, s, key)
	if errors.Is(err, blob.ErrNotFound) {
		err = nil
	}
	return value, err
}

// Salvage is GetOrZero for a record that is written with [Mend].
func Salvage[T any](ctx context.Context, s Store, key string) (T, error) {
	value, err := GetOrZero[T](ctx, s, key)
	if errors.Is(err, ErrDamaged) {
		err = nil
	}
	return value, err
}

// Read is Get with the revision that a swap of the record takes.
func Read[T any](ctx context.Context, s Store, key string) (value T, revision string, err error) {
	data, revision, err := s.Read(ctx, key)
	if err != nil {
		return value, "", fmt.Errorf("read %s: %w", key, err)
	}
	value, err = Decode[T](key, data)
	return value, revision, err
}

// Update applies change to the record, or to the zero value if there is none,
// and writes the result if nobody else wrote meanwhile. Otherwise it starts
// again, so change may run several times. It returns the record as it now stands.
func Update[T any](ctx context.Context, s Store, key string, change func(value *T, exists bool) error) (T, error) {
	return update(ctx, s, key, blob.ErrNotFound, change)
}

// Mend is Update for a record that its writer can make again. One that is damaged counts as missing, and is written over.
func Mend[T any](ctx context.Context, s Store, key string, change func(value *T, exists bool) error) (T, error) {
	return update(ctx, s, key, ErrDamaged, change)
}

// A store that refuses so many writes in a row, and shows no other writer's, has a record that it cannot read.
const maxRefusals = 25

func update[T any](ctx context.Context, s Store, key string, absent error, change func(*T, bool) error) (T, error) {
	for refused, refusals := "", 0; ; refusals++ {
		value, revision, err := Read[T](ctx, s, key)
		if err != nil && !errors.Is(err, blob.ErrNotFound) && !errors.Is(err, absent) {
			return value, err
		}
		if revision != refused {
			refused, refusals = revision, 0
		} else if refusals == maxRefusals {
			return value, fmt.Errorf("write %s: the store refuses, and shows no newer record, so it may be damaged: run `expunge doctor`", key)
		}
		time.Sleep(time.Duration(refusals) * 5 * time.Millisecond)
		if err := change(&value, err == nil); errors.Is(err, Unchanged) {
			return value, nil
		} else if err != nil {
			return value, err
		}
		data, err := Encode(value)
		if err != nil {
			return value, fmt.Errorf("encode %s: %w", key, err)
		}
		_, err = s.Swap(ctx, key, data, revision)
		if err == nil {
			return value, nil
		}
		if !errors.Is(err, blob.ErrConflict) || ctx.Err() != nil {
			return value, fmt.Errorf("write %s: %w", key, err)
		}
	}
}

// Create writes a record unless one exists, and returns the one that stands.
func Create[T any](ctx context.Context, s Store, key string, value T) (T, error) {
	return Update(ctx, s, key, func(v *T, exists bool) error {
		if exists {
			return Unchanged
		}
		*v = value
		return nil
	})
}

// Put writes a record, whatever was there, unless that is of a newer format.
func Put[T any](ctx context.Context, s Store, key string, value T) error {
	_, err := Mend(ctx, s, key, func(v *T, _ bool) error {
		*v = value
		return nil
	})
	return err
}
