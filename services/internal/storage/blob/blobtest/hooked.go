package blobtest

import (
	"context"
	"io"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Hooked is a store that lets a test stand before and after each change, or in its place.
type Hooked struct {
	blob.Store
	// Around makes the change by calling it. The key of a removal is empty.
	Around func(key string, change func() error) error
}

// Put implements [blob.Store].
func (h Hooked) Put(ctx context.Context, key string, write func(io.Writer) error) (info blob.Info, err error) {
	err = h.Around(key, func() (err error) { info, err = h.Store.Put(ctx, key, write); return err })
	return info, err
}

// Swap implements [blob.Store].
func (h Hooked) Swap(ctx context.Context, key string, data []byte, revision string) (next string, err error) {
	err = h.Around(key, func() (err error) { next, err = h.Store.Swap(ctx, key, data, revision); return err })
	return next, err
}

// Remove implements [blob.Store].
func (h Hooked) Remove(ctx context.Context, keys ...string) error {
	return h.Around("", func() error { return h.Store.Remove(ctx, keys...) })
}
