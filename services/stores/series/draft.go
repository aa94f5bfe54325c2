package series

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/series/serieslake"
)

const (
	smallBlock     = 16 << 10 // a merge packs blocks under this size together
	inlineArrivals = 96       // longer arrivals are kept out of the manifest
)

// draft is a file being written. Every row that enters a series, or moves within
// it, goes through one, and so past every erasure.
type draft struct {
	rules  *serieslake.Rules
	writer *avro.Writer
	// has, if set, says which rows the series has already.
	has     func(serieslake.Run) bool
	repack  bool
	origins []uint64 // those that it inherits, whether or not a row of theirs is left

	runs                    serieslake.Runs
	rows, taken, duplicates int
	crc                     uint32
	found                   serieslake.Found
	// object is the file once it is written. It has no key if no row was left.
	object serieslake.Object
}

// sift returns what is to be written of a row, if anything, and whether that is the row itself.
func (d *draft) sift(layout *serieslake.Layout, row []byte, run serieslake.Run) (left []byte, same bool) {
	if d.has != nil && d.has(run) {
		d.duplicates++
		return nil, false
	}
	verdict := d.rules.Apply(layout, row, run.Arrived())
	if d.found.Add(verdict, run.Arrived()); len(verdict.By) > 0 {
		d.taken++
	}
	if verdict.Row != nil {
		d.runs, d.rows, d.crc = d.runs.Add(run), d.rows+1, crc32.Update(d.crc, crc32.IEEETable, verdict.Row)
	}
	return verdict.Row, len(verdict.By) == 0
}

// pour adds a file's rows, and counts them. A block that loses nothing is copied as it is.
func (d *draft) pour(ctx context.Context, reader *avro.Reader, layout *serieslake.Layout, describe func(int) serieslake.Run) (read int, err error) {
	for block, err := range reader.Blocks() {
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return read, err
		}
		whole, kept := !d.repack || len(block.Data) >= smallBlock, make([][]byte, 0, len(block.Rows))
		for _, row := range block.Rows {
			left, same := d.sift(layout, row, describe(read))
			if read, whole = read+1, whole && same; left != nil {
				kept = append(kept, left)
			}
		}
		if whole {
			kept, err = nil, d.writer.Copy(block)
		}
		for _, row := range kept {
			err = d.writer.Append(row) // the first error stays
		}
		if err != nil {
			return read, err
		}
	}
	return read, nil
}

var errNoRows = errors.New("no row is left")

// write makes a file in a folder of the series from what fill adds, and reads it
// back. The file counts for nothing until it is added and committed.
func (p *pass) write(ctx context.Context, folder string, header *avro.Header, fill func(*draft) error) (*draft, error) {
	d, file := &draft{rules: p.rules, found: serieslake.Found{}}, p.m.NewFile(folder)
	info, err := p.store.Files.Put(ctx, p.store.Prefix+file.Key, func(w io.Writer) error {
		buffered := bufio.NewWriterSize(w, 256<<10)
		d.writer = avro.NewWriter(buffered, header)
		if err := fill(d); err != nil {
			return err
		} else if d.rows == 0 {
			return errNoRows
		}
		return cmp.Or(d.writer.Flush(), buffered.Flush())
	})
	switch {
	case errors.Is(err, errNoRows):
		return d, nil
	case errors.Is(err, blob.ErrConflict):
		return nil, lake.ErrOvertaken // someone swept it
	case err != nil:
		return nil, err
	}
	index, err := p.store.Scan(ctx, info)
	switch {
	case err != nil:
		return nil, err
	case index.Fault != "":
		return nil, avro.Faultf("what was written of it cannot be used: %s", index.Fault)
	case index.Rows != d.rows || index.CRC != d.crc:
		return nil, fmt.Errorf("%s does not read back as written: it has %d rows of %d", file.Key, index.Rows, d.rows)
	}
	file.Size, file.Stamp, file.SHA256, file.Rows = info.Size, info.Stamp, index.SHA256, index.Rows
	d.object = serieslake.Object{Info: info, Standing: serieslake.Listed, File: file, Index: index}
	return d, p.describe(blob.Like(ctx, ""), d)
}

// describe records when a draft's rows arrived, and its index.
func (p *pass) describe(ctx context.Context, d *draft) error {
	file := &d.object.File
	for _, run := range d.runs {
		if run.Arrived().After(file.Latest) {
			file.Latest = run.Arrived()
		}
		if n := len(d.origins); n == 0 || d.origins[n-1] != run.Origin {
			d.origins = append(d.origins, run.Origin)
		}
	}
	file.Origins, file.Unsifted = slices.Compact(slices.Sorted(slices.Values(d.origins))), holdsBack(d.found)
	_, key := p.store.Sidecars(file.ID)
	if packed := d.runs.Pack(); len(packed) <= inlineArrivals {
		file.Arrivals = packed
	} else if err := stored.Put(ctx, p.Lake.Store, key, packed); err != nil {
		return err
	}
	return p.saveIndex(ctx, d.object)
}

func holdsBack(found serieslake.Found) bool {
	for _, count := range found {
		if count.Held > 0 {
			return true
		}
	}
	return false
}

func (p *pass) saveIndex(ctx context.Context, o serieslake.Object) error {
	key, _ := p.store.Sidecars(o.File.ID)
	data, err := o.Index.Encode()
	if err == nil {
		_, err = p.Lake.Store.Put(ctx, key, blob.Bytes(data))
	}
	if err == nil {
		p.store.Saved(o.Info, *o.Index)
	}
	return err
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
	for rule, count := range d.found {
		p.m.Suppressed += count.Late
		progress, known := p.m.Erasing[rule.Request]
		if taken := count.Rows - count.Held; taken > 0 && (known || rule.Open) {
			progress.Rows, progress.Files = progress.Rows+taken, progress.Files+min(replaces, 1)
			p.m.Erasing[rule.Request] = progress
		}
	}
}
