package series

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

// inlineArrivals is the most bytes of a file's arrivals that are kept in the manifest.
const inlineArrivals = 96

// draft is a file being written. Every row that enters a series, or moves within
// it, goes through one, and so past every erasure.
type draft struct {
	serieslake.Sieve
	origins []uint64 // those that it inherits, whether or not a row of theirs is left
	// object is the file once it is written. It has no key if no row was left.
	object serieslake.Object
}

var errNoRows = errors.New("no row is left")

// write makes a file in a folder of the series from what fill adds, and reads it
// back. No row may have arrived after number. The file counts for nothing until it is added and committed.
func (p *pass) write(ctx context.Context, folder string, number int64, header *avro.Header, fill func(*draft) error) (*draft, error) {
	d, file := &draft{Sieve: serieslake.Sieve{Rules: p.rules, Found: sifting.Found{}}}, p.m.NewFile(folder, number)
	info, err := p.store.Files.Put(ctx, p.store.Prefix+file.Key, func(w io.Writer) error {
		buffered := bufio.NewWriterSize(w, 256<<10)
		d.Writer = avro.NewWriter(buffered, header)
		if err := fill(d); err != nil {
			return err
		} else if d.Rows == 0 {
			return errNoRows
		}
		return cmp.Or(d.Writer.Flush(), buffered.Flush())
	})
	switch {
	case errors.Is(err, errNoRows):
		return d, nil
	case errors.Is(err, blob.ErrConflict):
		return nil, lake.ErrOvertaken // someone swept it
	case err != nil:
		return nil, err
	}
	index, err := p.store.ReadBack(ctx, &d.Sieve, info)
	if err != nil {
		return nil, err
	}
	file.Size, file.Stamp, file.SHA256, file.Rows = info.Size, info.Stamp, index.SHA256, index.Rows
	d.object = serieslake.Object{Info: info, Standing: serieslake.Listed, File: file, Index: index}
	return d, p.describe(blob.Like(ctx, ""), d)
}

// describe records when a draft's rows arrived, and its index.
func (p *pass) describe(ctx context.Context, d *draft) error {
	file := &d.object.File
	file.Arrived(d.Runs.Latest())
	for _, run := range d.Runs {
		if n := len(d.origins); n == 0 || d.origins[n-1] != run.Origin {
			d.origins = append(d.origins, run.Origin)
		}
	}
	file.Origins, file.Unsifted = slices.Compact(slices.Sorted(slices.Values(d.origins))), d.Found.HeldBack()
	_, key := p.store.Sidecars(file.ID)
	if packed := d.Runs.Pack(); len(packed) <= inlineArrivals {
		file.Arrivals = packed
	} else if err := stored.Put(ctx, p.Lake.Store, key, packed); err != nil {
		return err
	}
	return p.store.SaveIndex(ctx, &d.object)
}

// add lists a draft in the manifest, and credits each erasure with what it took.
// replaces is how many files the draft stands in for.
func (p *pass) add(d *draft, replaces int) {
	if file := &d.object.File; file.Key != "" {
		if replaces > 0 {
			file.Rewritten = p.Now().UTC()
		}
		p.m.Files = append(p.m.Files, *file)
	}
	for rule, count := range d.Found {
		p.m.Suppressed += count.Late
		progress, known := p.m.Erasing[rule.Request]
		if taken := count.Rows - count.Held; taken > 0 && (known || rule.Open) {
			progress.Rows, progress.Files = progress.Rows+taken, progress.Files+min(replaces, 1)
			p.m.Erasing[rule.Request] = progress
		}
	}
}
