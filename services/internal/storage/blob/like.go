package blob

import "context"

type likeKey struct{}

// Like returns a context under which Put stores an object the way the same store
// keeps the one at key: with its encryption settings, tags and storage class, or its owner and mode.
// A rewrite uses it, since it goes to a new key. If no object has the key, or the
// store has no such settings, it changes nothing.
func Like(ctx context.Context, key string) context.Context {
	return context.WithValue(ctx, likeKey{}, key)
}

// Model returns the key that was given to [Like], or an empty one.
func Model(ctx context.Context) string {
	key, _ := ctx.Value(likeKey{}).(string)
	return key
}

type overKey struct{}

// Over returns a context under which Put replaces only the very bytes that were listed, and is like them.
// If they have changed or gone meanwhile, it fails with [ErrConflict].
func Over(ctx context.Context, old Info) context.Context {
	return context.WithValue(Like(ctx, old.Key), overKey{}, old.Stamp)
}

// Replaces returns the stamp that was given to [Over], or an empty one.
func Replaces(ctx context.Context) string {
	stamp, _ := ctx.Value(overKey{}).(string)
	return stamp
}
