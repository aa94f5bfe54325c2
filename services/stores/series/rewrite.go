package series

import (
	"context"
	"fmt"
	"path"
	"runtime"

	"golang.org/x/sync/semaphore"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// Files are rewritten side by side, since much of one's time goes to hashing, writing and syncing, which take one core at most.
const (
	filesAtOnce   = 8
	entriesAtOnce = 8 << 20 // in their indexes, which are in memory meanwhile
)

// rewrite puts one new file, or none, in the place of each group of files of the same shape, in the
// view and in the manifest. If one turns out damaged or archived, it gets its fault, and its group stays as it is.
func (p *pass) rewrite(ctx context.Context, groups ...[]*serieslake.Object) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	drafts, room := make([]*draft, len(groups)), semaphore.NewWeighted(entriesAtOnce)
	worker.SideBySide(len(groups), func(i int) {
		share := shareOf(groups[i][0].Index)
		err := room.Acquire(ctx, share)
		if err == nil {
			defer room.Release(share)
			drafts[i], err = p.redraft(ctx, groups[i])
		}
		if err != nil {
			fail(fmt.Errorf("rewrite %s: %w", groups[i][0].Label(), err))
		}
	})
	if err := context.Cause(ctx); err != nil {
		return err
	}
	for i, d := range drafts {
		if d == nil {
			continue
		}
		p.add(d, len(groups[i]))
		for _, o := range groups[i] {
			p.retire(*o)
			o.Standing = serieslake.Leftover
		}
		if d.Rows > 0 {
			*groups[i][0] = d.object
		}
	}
	return nil
}

// shareOf says how much of entriesAtOnce a file takes. One with very large blocks goes alone.
func shareOf(ix *serieslake.Index) int64 {
	if ix.Coarse {
		return entriesAtOnce
	}
	return int64(min(entriesAtOnce, max(ix.Entries, entriesAtOnce/min(filesAtOnce, 2*runtime.GOMAXPROCS(0)))))
}

// redraft writes what is left of some files as one. It returns no draft if one of them cannot be read.
func (p *pass) redraft(ctx context.Context, sources []*serieslake.Object) (d *draft, err error) {
	first := sources[0]
	rpc.Progress(ctx, "rewriting %s/%s", p.store.Place(), first.Label())
	reading, number := first, int64(0)
	for _, o := range sources {
		number = max(number, o.File.Number)
	}
	header, err := p.header(ctx, *first)
	if err == nil {
		d, err = p.write(blob.Like(ctx, first.Key), path.Dir(first.File.Key), number, header, func(d *draft) error {
			for _, reading = range sources {
				d.origins = append(d.origins, reading.File.Origins...)
				if err := p.store.PourFile(ctx, &d.Sieve, reading, len(sources) == 1); err != nil {
					return err
				}
			}
			reading = nil
			return nil
		})
	}
	if reading != nil && p.store.Condemn(reading, err) {
		p.Log.Warn().Str("file", reading.Label()).Str("cause", reading.Fault).Msg("a file cannot be read, and is left as it is")
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	d.object.File.StandIn = first.File.StandIn
	d.Writer, d.Runs = nil, nil // they are done with, and would wait in memory for the other drafts
	return d, nil
}

func (p *pass) header(ctx context.Context, o serieslake.Object) (*avro.Header, error) {
	file, err := p.store.Files.Open(ctx, o.Name(), 0, -1)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	reader, err := avro.NewReader(file)
	return reader.Header, err
}
