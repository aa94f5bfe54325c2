package parquet

import (
	"bufio"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/format/parquet"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// commitEvery bounds the files whose indexing a crash wastes.
const commitEvery = 256

// current is look, for whoever holds the store's lease. It numbers and indexes the files that are new.
func (s *folder) current(ctx context.Context) (*view, error) {
	v, err := s.look(ctx)
	if err != nil {
		return nil, err
	}
	fresh := slices.DeleteFunc(slices.Clone(v.objects), func(o *object) bool { return o.fault != "" || s.indexed(o.entry) })
	changed := false
	if len(fresh) > 0 {
		rules, err := s.erasures().Rules(ctx, s.Table)
		if err != nil {
			return nil, err
		}
		// Each file gets its number before any is indexed, so that one commit ends a manifest's being doubtful.
		known := s.history(v, s.next(v.manifest), rules.Unsure())
		if err := s.each(ctx, fresh, known.date); err != nil {
			return nil, err
		}
		for _, o := range fresh {
			if o.entry != nil && v.Files[o.id] == nil {
				v.Files[o.id], changed = o.entry, true
			}
		}
	}
	listed := map[string]bool{}
	for _, o := range v.objects {
		listed[o.id] = true
	}
	for id := range v.Files {
		if !listed[id] {
			v.forget(id)
			changed = true
		}
	}
	for some := range slices.Chunk(fresh, commitEvery) {
		if err := s.each(ctx, some, s.index); err != nil {
			return nil, err
		} else if changed = changed || slices.ContainsFunc(some, func(o *object) bool { return o.fault == "" }); changed {
			if err := s.commit(ctx, v.manifest); err != nil {
				return nil, err
			}
		}
		changed = false
	}
	if changed || v.doubtful {
		err = s.commit(ctx, v.manifest)
	}
	return v, err
}

// history is what is known of the files that the store has had.
type history struct {
	*folder
	*manifest
	byContent map[string]origin
	names     map[string]bool
	// number is that of a new file. vague means that a request waits for a faulty file, which it may stand in for.
	number int64
	vague  bool
}

func (s *folder) history(v *view, number int64, vague bool) history {
	h := history{s, v.manifest, map[string]origin{}, map[string]bool{}, number, vague}
	for _, e := range v.Files {
		h.byContent[e.Content], h.names[e.Name] = e.origin, true
	}
	return h
}

// date gives an object an entry, unless it has one. A file's own time says little: a copy moves it, and so does a wrong clock.
func (h history) date(ctx context.Context, o *object) error {
	if o.entry != nil {
		return nil
	} else if _, err := h.footer(ctx, o); err != nil { // before all of it is read
		return err
	}
	r, err := h.files.Open(ctx, o.Info.Name(), 0, -1)
	if err != nil {
		return err
	}
	defer r.Close()
	sum := xxhash.New()
	if _, err := io.Copy(sum, r); err != nil {
		return err
	}
	e := &entry{Name: h.nameOf(o.Key), Content: h.contentOf(o.Key, sum), Unsifted: true}
	now := h.env.Now().UnixMicro()
	modified := min(now, h.env.Now().Add(-time.Since(o.Modified)).UnixMicro())
	if e.origin = h.byContent[e.Content]; e.Number == 0 {
		e.origin = h.Gone[e.Content]
	}
	if e.Number == 0 {
		if e.origin, err = stored.Salvage[origin](ctx, h.env.Lake.Store, h.originKey(e.Content)); err != nil {
			return err
		}
	}
	switch {
	case e.Number != 0:
	case h.doubtful:
		e.origin = origin{Number: -max(modified, 1), At: modified}
	case o.Version != "":
		e.origin = origin{Number: -h.number, At: modified}
	case h.vague || h.names[e.Name]: // it may have the rows of the file that it replaces
		e.origin = origin{Number: -h.number, At: now}
	default:
		e.origin = origin{Number: h.number, At: now}
	}
	o.entry = e
	return nil
}

// contentOf names a file's rows. The same bytes in another partition are other rows.
func (s *folder) contentOf(key string, sum *xxhash.Digest) string {
	return s.env.Keys.Hash("parquet-content", fmt.Sprint(sum.Sum64(), constantsOf(key)))
}

// index decodes an object, and stores its index.
func (s *folder) index(ctx context.Context, o *object) error {
	rpc.Progress(ctx, "indexing %s/%s", s.Place(), o.label)
	err := s.with(ctx, o, s.needed(), func(f *file) error {
		ix := index{ID: rand.Text(), Version: indexVersion, Layout: s.Fingerprint(), Shift: shiftFor(f.Rows)}
		var found findings
		_, err := s.env.Lake.Store.Put(ctx, s.indexKey(ix.ID), func(out io.Writer) (err error) {
			w, uses := &indexWriter{out: bufio.NewWriterSize(out, 256<<10)}, f.uses()
			found, err = f.survey(ctx, parquet.Surveyor{
				Watch: func(c *parquet.Column) parquet.Reader { return f.reader(c, uses[c.Number], nil) },
				Found: func(hits []parquet.Hit) error {
					for _, hit := range hits {
						w.add(hit.Note, hit.Row>>ix.Shift)
					}
					return nil
				},
				Stray: func(c *parquet.Column, value []byte) error {
					if c.Ordered {
						w.add(s.valueHash(c, value), ranked)
					} else {
						w.add(s.valueHash(c, value), outside)
					}
					for _, short := range f.layout.Shorts(nil, uses[c.Number], c.AppendAvro(nil, value)) {
						w.add(short, outside)
					}
					return nil
				},
			})
			if err == nil {
				err = f.Categories(ctx, parquet.NoEdits, func(c *parquet.Column, value []byte) { w.add(s.valueHash(c, value), inUse) })
			}
			mentioned, failure := s.inMetadata(f.File)
			for _, hash := range mentioned {
				w.add(sifting.Shorten(hash), inMetadata)
			}
			return cmp.Or(err, failure, w.finish(&ix))
		})
		if err == nil {
			o.Index, o.Rows, o.findings = ix, f.Rows, found
		}
		return err
	})
	if fault, damaged := errors.AsType[avro.Fault](err); damaged { // it stays so until its stamp changes
		s.faults.Store(o.id, fault)
	}
	return err
}
