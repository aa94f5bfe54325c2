package bus

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"
)

const (
	// fewChanges is how many are read one after another. Most readers are no further behind.
	fewChanges = 4
	// A reader that is further behind reads so many ranges of revisions at once, each at most so long.
	ranges, rangeLength = 64, 32
)

// Entry is a key's latest value.
type Entry struct {
	Key      string
	Value    []byte
	Revision uint64
}

// Since returns the keys last written after a revision, oldest write first.
func (b *Bucket) Since(ctx context.Context, revision uint64) iter.Seq2[Entry, error] {
	return func(yield func(Entry, error) bool) {
		for change, err := range b.Changes(ctx, revision) {
			if !change.Deleted && !yield(change.Entry, err) {
				return
			}
		}
	}
}

// Change is a key's latest value, or its deletion.
type Change struct {
	Entry
	Deleted bool
}

// Changes is Since, with the keys that were deleted too. It misses no key that
// was written before the call, and it ends even while many writers go on.
func (b *Bucket) Changes(ctx context.Context, revision uint64) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		if err := b.changes(ctx, revision, func(c Change) bool { return yield(c, nil) }); err != nil {
			yield(Change{}, fmt.Errorf("read bucket %s: %w", b.kv.Bucket(), err))
		}
	}
}

func (b *Bucket) changes(ctx context.Context, position uint64, yield func(Change) bool) error {
	if position == 0 && b.bus.Scans {
		for _, c := range b.scan(ctx) {
			if position = c.Revision; !yield(c) {
				return nil
			}
		}
	}
	for {
		read := 0
		for msg, err := range Messages(ctx, b.stream, b.prefix()+">", position+1) {
			if err != nil || !yield(b.change(msg)) {
				return err
			}
			if position, read = msg.Sequence, read+1; read == fewChanges {
				break
			}
		}
		if read < fewChanges {
			return nil
		}
		if done, err := b.chase(ctx, &position, yield); done || err != nil {
			return err
		}
	}
}

// chase reads up to the last revision, again and again while there are newer ones. A revision that is
// missing was overwritten, perhaps after that last, so only a round that misses none is sure to be done.
func (b *Bucket) chase(ctx context.Context, position *uint64, yield func(Change) bool) (done bool, err error) {
	for !done {
		info, err := b.bus.Info(ctx, b.streamName())
		if err != nil {
			return false, err
		}
		last := info.State.LastSeq
		if last <= *position {
			return false, nil
		}
		for done = true; *position < last; {
			end := min(last, *position+ranges*rangeLength)
			found, err := b.between(ctx, *position, end)
			if err != nil {
				return false, err
			}
			for _, c := range found {
				if !yield(c) {
					return true, nil
				}
			}
			done, *position = done && uint64(len(found)) == end-*position, end
			if len(found) == 0 { // pass over a stretch that was emptied in one step
				for next, err := range Messages(ctx, b.stream, b.prefix()+">", end+1) {
					if err != nil {
						return false, err
					}
					*position = min(last, next.Sequence-1)
					break
				}
			}
		}
	}
	return true, nil
}

// between returns the changes with after < revision <= last.
func (b *Bucket) between(ctx context.Context, after, last uint64) ([]Change, error) {
	var found [ranges][]Change
	g, ctx := errgroup.WithContext(ctx)
	for i := range uint64(ranges) {
		from, to := after+(last-after)*i/ranges+1, after+(last-after)*(i+1)/ranges
		if from > to {
			continue
		}
		g.Go(func() error {
			for msg, err := range Messages(ctx, b.stream, b.prefix()+">", from) {
				if err != nil || msg.Sequence > to {
					return err
				}
				if found[i] = append(found[i], b.change(msg)); msg.Sequence == to {
					break
				}
			}
			return nil
		})
	}
	err := g.Wait()
	return slices.Concat(found[:]...), err
}

func (b *Bucket) prefix() string { return "$KV." + b.kv.Bucket() + "." }

func (b *Bucket) change(msg *jetstream.RawStreamMsg) Change {
	entry := Entry{strings.TrimPrefix(msg.Subject, b.prefix()), msg.Data, msg.Sequence}
	return Change{entry, msg.Header.Get("KV-Operation") != ""}
}
