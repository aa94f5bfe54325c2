package ledger

import (
	"context"
	"hash/crc32"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// Everyone stands in for a hash where a request may concern any identifier.
const Everyone = "everyone"

// Link records that a request concerns the identifiers with these hashes.
func (l *Ledger) Link(ctx context.Context, id string, hashes []string) error {
	for _, hash := range hashes {
		// Writers of one key take turns, or each would beat all the others' compare-and-set.
		turn := &l.linking[crc32.ChecksumIEEE([]byte(hash))%uint32(len(l.linking))]
		turn.Lock()
		_, err := stored.Update(ctx, l.people, hash, func(ids *[]string, _ bool) error {
			if slices.Contains(*ids, id) {
				return stored.Unchanged
			}
			*ids = append(*ids, id)
			return nil
		})
		if turn.Unlock(); err != nil {
			return err
		}
	}
	return nil
}

// Linked returns the requests linked to a hash, in the order in which they were. It may lack those that were paged.
func (l *Ledger) Linked(ctx context.Context, hash string) ([]string, error) {
	return stored.GetOrZero[[]string](ctx, l.people, hash)
}

// Concerning returns the requests linked to any of the hashes.
func (l *Ledger) Concerning(ctx context.Context, hashes []string) ([]Request, error) {
	var ids []string
	for _, hash := range hashes {
		linked, err := l.Linked(ctx, hash)
		if err != nil {
			return nil, err
		}
		ids = append(ids, linked...)
	}
	p, err := l.Pages(ctx)
	if err != nil {
		return nil, err
	}
	paged, err := p.concerning(ctx, hashes)
	if err != nil {
		return nil, err
	}
	ids = slices.Sorted(slices.Values(append(ids, paged...)))
	var requests []Request
	for _, id := range slices.Compact(ids) {
		r, err := l.Get(ctx, id)
		if err != nil {
			return nil, err
		}
		requests = append(requests, r)
	}
	return requests, nil
}
