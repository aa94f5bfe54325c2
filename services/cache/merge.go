package cache

import (
	"context"
	"iter"
	"math"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const noEntity = math.MaxInt64

// cursor reads one file, which is sorted by entity, a datom at a time.
type cursor struct {
	head datom.Datom // its E is noEntity at the end
	left int         // datoms not yet taken
	next func() (datom.Datom, error, bool)
	stop func()
}

func (d *draft) cursor(ctx context.Context, file lake.File) (*cursor, error) {
	c := &cursor{left: file.Count + 1}
	c.next, c.stop = iter.Pull2(d.s.Lake.Scan(ctx, file, nil))
	return c, c.advance()
}

func (c *cursor) advance() error {
	head, err, ok := c.next()
	if c.head, c.left = head, c.left-1; !ok {
		c.head.E = noEntity
	}
	return damaged(err)
}

func lowest(cursors []*cursor) int64 {
	entity := int64(noEntity)
	for _, c := range cursors {
		entity = min(entity, c.head.E)
	}
	return entity
}

// merge moves the runs into the parts. A part that gains nothing is left alone.
func (d *draft) merge(ctx context.Context) error {
	var runs []*cursor
	for _, file := range d.Runs {
		c, err := d.cursor(ctx, file)
		defer c.stop()
		if err != nil {
			return err
		}
		runs = append(runs, c)
	}
	var parts []lake.File
	for i := range max(len(d.Parts), 1) {
		rpc.Progress(ctx, "merging the cache of %s: part %d of %d", d.database, i+1, max(len(d.Parts), 1))
		old, bound := d.Parts[i:min(i+1, len(d.Parts))], int64(noEntity)
		if i+1 < len(d.Parts) {
			bound = d.Parts[i+1].MinE
		}
		if lowest(runs) < bound {
			var err error
			if old, err = d.mergePart(ctx, old, runs, bound); err != nil {
				return err
			}
		}
		parts = append(parts, old...)
	}
	d.Parts, d.Runs = parts, nil
	return nil
}

// mergePart writes a part, if there is one, with the runs' entities below bound.
func (d *draft) mergePart(ctx context.Context, old []lake.File, runs []*cursor, bound int64) ([]lake.File, error) {
	part := &cursor{head: datom.Datom{E: noEntity}}
	for _, file := range old {
		var err error
		part, err = d.cursor(ctx, file)
		defer part.stop()
		if err != nil {
			return nil, err
		}
	}
	cursors := append([]*cursor{part}, runs...) // oldest first, which keeps each entity in t order
	var written []lake.File
	limit, file := d.s.Config.Cache.PartDatoms, lake.NewDraft()
	for entity := lowest(cursors); entity < bound; {
		for _, c := range cursors {
			for c.head.E == entity {
				if err := file.Append(c.head); err != nil {
					return nil, err
				}
				if err := c.advance(); err != nil {
					return nil, err
				}
			}
		}
		entity = lowest(cursors)
		// A full part takes a short remainder with it, or every merge would shed a sliver.
		sliver := part.left > 0 && part.left < limit/2 && file.Count() < 2*limit
		if entity >= bound || file.Count() >= limit && !sliver {
			saved, err := d.save(ctx, "part", file)
			if err != nil {
				return nil, err
			}
			written, file = append(written, saved), lake.NewDraft()
		}
	}
	return written, nil
}
