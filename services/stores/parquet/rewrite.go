package parquet

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// movedName matches the files that the store makes for rows which have left their partition.
var movedName = regexp.MustCompile(`(^|/)moved-[0-9a-f]{32}\.parquet$`)

// rewrite puts a new file in an object's place, unless another writer has been there since it was listed.
// Readers see the one or the other. Rows that move are written first, under a name that a second try gives them too.
func (p *pass) rewrite(ctx context.Context, o *object) error {
	rpc.Progress(ctx, "rewriting %s/%s", p.Place(), o.label)
	j := p.jobs[o]
	return p.with(ctx, o, p.wanted, func(f *file) (err error) {
		var moved []string
		for _, folder := range j.folders {
			moved = append(moved, path.Join(folder, "moved-"+o.id+".parquet"))
			if _, err := p.write(blob.Like(ctx, o.Key), j, f, moved[len(moved)-1], folder); err != nil {
				return err
			}
		}
		// Hadoop refuses a file that does not fit its checksum, and reads one that has none.
		if checksum := checksumOf(o.Key); slices.ContainsFunc(p.markers, func(info blob.Info) bool { return info.Key == checksum }) {
			if err := blob.UnlessLocked(p.files.Remove(ctx, checksum)); err != nil {
				return err
			}
		}
		j.left, err = p.write(blob.Over(ctx, o.Info), j, f, o.Key, "")
		if j.done = err == nil; errors.Is(err, blob.ErrConflict) {
			return errors.Join(fmt.Errorf("another writer has replaced it: %w", err), p.files.Remove(ctx, moved...))
		}
		return err
	})
}

// write stores the rows of a file that are to be in some folder, and adds that file to the manifest.
func (p *pass) write(ctx context.Context, j *job, f *file, key, folder string) (rows int64, _ error) {
	e := &entry{origin: j.origin, Name: p.nameOf(key), Index: j.Index, Unsifted: j.found.HeldBack() || j.Unsifted && !p.past}
	e.Rewritten, e.Residue.Shared, e.Categorical, e.Ordered = p.number, j.Residue.Shared, j.Categorical, j.Ordered
	info, err := p.files.Put(ctx, key, func(w io.Writer) (err error) {
		sum := xxhash.New()
		e.Rows, err = f.Rewrite(ctx, io.MultiWriter(w, sum), j.Residue, func(group int) ([]parquet.Edit, error) { return p.editsIn(j, f, group, folder) }, p.keeps(j, f))
		if e.Content = p.contentOf(key, sum); err != nil {
			return err
		}
		return stored.Put(blob.Like(ctx, ""), p.env.Lake.Store, p.originKey(e.Content), e.origin)
	})
	if err != nil {
		return 0, err
	}
	// Someone else's identifier may have left the rows and stayed among ordered categories, where the old index does not have it.
	uses := f.uses()
	ranks := slices.ContainsFunc(f.Columns, func(c *parquet.Column) bool { return c.Ordered && uses[c.Number] != nil })
	if e.Index.Slack += f.Rows - e.Rows; e.Index.Slack > maxSlack || j.renamed || ranks || p.distrusts != nil && p.distrusts(j.object) {
		e.Index = index{}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.Files[p.idOf(info)] = e
	return e.Rows, nil
}
