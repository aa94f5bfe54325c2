package remote

import (
	"cmp"
	"context"
	"errors"
	"hash/maphash"
	"slices"
	"unicode/utf8"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
)

// Lookup implements source.Source. A server that knows the rule applies it.
// For any other, the client keeps an index of its own.
func (c *Client) Lookup(ctx context.Context, attribute string, m source.Matcher, values []string) ([]datom.Datom, error) {
	args, wanted := lookupArgs{Attribute: attribute, Match: m.String()}, map[string]bool{}
	for _, v := range values {
		// No stored text is invalid, and JSON would turn this into one that may be someone's.
		if utf8.ValidString(v) {
			args.Values, wanted[v] = append(args.Values, v), true
		}
	}
	if !c.scans.Load() {
		var found []datom.Datom
		err := c.call(ctx, "lookup", args, nil, func(d datom.Datom) bool {
			if slices.ContainsFunc(spelling.Keys(m, d.V), func(key string) bool { return wanted[key] }) {
				found = append(found, d)
			}
			return true
		})
		if err == nil {
			return found, nil
		}
		if f, ok := errors.AsType[*failure](err); !ok || f.Kind != kindUnsupported {
			return nil, err
		}
		c.scans.Store(true)
	}
	entry, _ := c.indexes.LoadOrStore(indexKey{attribute, m.String()}, &index{busy: make(chan struct{}, 1)})
	return entry.(*index).lookup(ctx, c, attribute, m, wanted)
}

type indexKey struct{ attribute, rule string }

// index says which entities have ever had a normalised value, up to a cursor.
// It holds hashes and ids, never values. What it names
// is read and compared again, so an excision cannot make it wrong.
type index struct {
	busy   chan struct{}       // holds a token while a look-up runs
	hash   func(string) uint64 // nil until the first look-up
	cursor string
	sorted []holder // by hash
	recent []holder
}

type holder struct {
	hash   uint64
	entity int64
}

// maxRecent is how many holders are searched one by one before they are sorted in.
const maxRecent = 1 << 14

var indexSeed = maphash.MakeSeed()

// lookup makes one call, which brings both the datoms of the entities that the
// index names and all that is newer than the index.
func (x *index) lookup(ctx context.Context, c *Client, attribute string, m source.Matcher, wanted map[string]bool) ([]datom.Datom, error) {
	select {
	case x.busy <- struct{}{}:
		defer func() { <-x.busy }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if x.hash == nil {
		x.hash = func(text string) uint64 { return maphash.String(indexSeed, text) }
		if c.keeping != nil {
			if err := c.recall(ctx, x, attribute, m); err != nil && ctx.Err() != nil {
				x.hash = nil
				return nil, err
			} else if err != nil {
				c.keeping.Log.Warn().Err(err).Str("database", c.name).Msg("cannot keep a look-up index, and reads the whole attribute")
			}
		}
	}
	var (
		found  []datom.Datom
		seen   []holder
		result scanResult
	)
	hashes := map[uint64]bool{}
	for v := range wanted {
		hashes[x.hash(v)] = true
	}
	known := x.holders(hashes)
	args := scanArgs{Attribute: attribute, Cursor: x.cursor}
	for h := range known {
		args.Entities = append(args.Entities, h.entity)
	}
	err := c.call(ctx, "scan", args, &result, func(d datom.Datom) bool {
		matches := false
		for _, key := range spelling.Keys(m, d.V) {
			seen, matches = append(seen, holder{x.hash(key), d.E}), matches || wanted[key]
		}
		if matches {
			found = append(found, d)
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	if x.cursor = result.Cursor; result.Whole {
		x.sorted, x.recent = nil, nil
	} else {
		seen = slices.DeleteFunc(seen, func(h holder) bool { return known[h] })
	}
	x.add(seen)
	slices.SortStableFunc(found, func(a, b datom.Datom) int { return cmp.Compare(a.T, b.T) })
	return found, nil
}

func (x *index) holders(hashes map[uint64]bool) map[holder]bool {
	found := map[holder]bool{}
	for hash := range hashes {
		i, _ := slices.BinarySearchFunc(x.sorted, hash, func(h holder, hash uint64) int { return cmp.Compare(h.hash, hash) })
		for ; i < len(x.sorted) && x.sorted[i].hash == hash; i++ {
			found[x.sorted[i]] = true
		}
	}
	for _, h := range x.recent {
		if hashes[h.hash] {
			found[h] = true
		}
	}
	return found
}

func (x *index) add(holders []holder) {
	if len(x.recent)+len(holders) <= maxRecent {
		x.recent = append(x.recent, holders...)
		return
	}
	x.sorted, x.recent = inOrder(slices.Concat(x.sorted, x.recent, holders)), nil
}

func inOrder(all []holder) []holder {
	slices.SortFunc(all, func(a, b holder) int { return cmp.Or(cmp.Compare(a.hash, b.hash), cmp.Compare(a.entity, b.entity)) })
	return slices.Compact(all)
}
