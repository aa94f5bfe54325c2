package lake

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/blob"
)

// Draft is a file being written. It stays in memory, compressed, because a
// segment's name holds its last t.
type Draft struct {
	*segment.Writer
	buffer bytes.Buffer
}

// NewDraft returns an empty file.
func NewDraft() *Draft {
	d := &Draft{}
	d.Writer = segment.NewWriter(&d.buffer)
	return d
}

// Save stores a draft and its index. They count once a manifest lists the file.
func (l Lake) Save(ctx context.Context, key string, d *Draft) (File, error) {
	index, err := d.Close()
	if err != nil {
		return File{}, fmt.Errorf("encode %s: %w", key, err)
	}
	encoded, err := index.MarshalBinary()
	if err != nil {
		return File{}, fmt.Errorf("encode the index of %s: %w", key, err)
	}
	if _, err := l.Store.Put(ctx, indexKey(key), writeAll(encoded)); err != nil {
		return File{}, fmt.Errorf("write the index of %s: %w", key, err)
	}
	info, err := l.Store.Put(ctx, key, writeAll(d.buffer.Bytes()))
	if err != nil {
		return File{}, fmt.Errorf("write %s: %w", key, err)
	}
	file := File{
		Key: key, SHA256: index.SHA256, Size: index.Size, Stamp: info.Stamp, Count: index.Count,
		Written: l.Now().UTC().Truncate(time.Millisecond),
	}
	for i, block := range index.Extents {
		if i == 0 {
			file.MinE = block.MinE
		}
		file.MinE, file.MaxE, file.MaxT = min(file.MinE, block.MinE), max(file.MaxE, block.MaxE), max(file.MaxT, block.MaxT)
	}
	return file, nil
}

func writeAll(data []byte) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	}
}

// Discard removes files that no manifest lists, with their indexes. One that is
// locked is left to the sweep.
func (l Lake) Discard(ctx context.Context, files []File) error {
	var keys []string
	for _, file := range files {
		keys = append(keys, file.Key, indexKey(file.Key))
	}
	err := l.Store.Remove(ctx, keys...)
	if _, locked := errors.AsType[*blob.Locked](err); locked {
		return nil
	}
	return err
}
