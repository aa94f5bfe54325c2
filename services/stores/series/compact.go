package series

import (
	"context"
	"math/bits"
	"path"
	"slices"

	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

const (
	// mergeFiles files of about one size are merged, so a row is copied only a few times.
	mergeFiles  = 8
	smallest    = 32 << 10 // files under this all count as one size
	mergedBytes = 64 << 20
	mergedRows  = 1 << 20
)

// merge replaces small files of one folder and shape with larger ones, and
// applies every erasure as it goes. It leaves adopted files as they were named.
func (p *pass) merge(ctx context.Context) error {
	for p.mayMerge() {
		group := p.mergeable()
		if len(group) == 0 {
			return nil
		}
		if err := p.rewrite(ctx, group); err != nil {
			return err
		}
		for _, o := range group {
			if o.Archived {
				p.cold.Store(o.File.ID, true)
			}
		}
		if err := p.swap(ctx); err != nil {
			return err
		}
	}
	return nil
}

// mayMerge is false while a lock keeps replaced files, since merging would only add copies.
func (p *pass) mayMerge() bool {
	return !slices.ContainsFunc(p.m.Pending, func(o serieslake.Pending) bool { return o.Locked })
}

func (p *pass) mergeable() []*serieslake.Object {
	type class struct {
		folder, shape string
		magnitude     int
	}
	classes := map[class][]*serieslake.Object{}
	for i := range p.view.Objects {
		o := &p.view.Objects[i]
		_, cold := p.cold.Load(o.File.ID)
		if _, own := p.m.Wrote(o.File.Key); own && !cold && o.Standing == serieslake.Listed && o.Fault == "" && !o.File.StandIn &&
			o.Size <= mergedBytes/mergeFiles && o.File.Rows <= mergedRows/mergeFiles {
			c := class{path.Dir(o.File.Key), o.Index.Shape, (bits.Len64(uint64(o.Size/smallest)) + 2) / 3}
			classes[c] = append(classes[c], o)
		}
	}
	for _, group := range classes {
		if len(group) < mergeFiles {
			continue
		}
		slices.SortStableFunc(group, func(a, b *serieslake.Object) int { return a.File.Latest.Compare(b.File.Latest) })
		size, rows := int64(0), 0
		for n, o := range group {
			if size, rows = size+o.Size, rows+o.File.Rows; size > mergedBytes || rows > mergedRows {
				return group[:n]
			}
		}
		return group
	}
	return nil
}
