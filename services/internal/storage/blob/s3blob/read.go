package s3blob

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// Open implements [blob.Store]. A range that passes the object's end is cut there.
func (b *bucket) Open(ctx context.Context, name string, offset, length int64) (io.ReadCloser, error) {
	d, err := b.download(ctx, name, offset, length)
	if err != nil {
		return nil, err
	}
	return d, nil
}

// Read implements [blob.Store]. The revision is the ETag.
func (b *bucket) Read(ctx context.Context, name string) (data []byte, revision string, err error) {
	for range cloud.Attempts {
		var d *download
		if d, err = b.download(ctx, name, 0, -1); err != nil {
			return nil, "", err
		}
		data, err = io.ReadAll(d)
		if d.Close(); err == nil {
			return data, d.etag, nil
		} else if !errors.Is(err, blob.ErrNotFound) {
			return nil, "", err
		}
		// It was replaced in mid-read, which must not pass for its absence.
	}
	return nil, "", fmt.Errorf("%s keeps changing while it is read", b.URL(name))
}

// download reads a range of one object, and goes on where a broken connection left off.
type download struct {
	ctx    context.Context
	bucket *bucket
	name   string
	input  s3.GetObjectInput

	offset, end int64 // what is left to read
	etag        string
	body        io.ReadCloser
	failures    int   // since the last byte came
	err         error // what ended it
}

func (b *bucket) download(ctx context.Context, name string, offset, length int64) (*download, error) {
	key, version, err := splitName(name)
	if err != nil {
		return nil, err
	} else if offset < 0 {
		return nil, fmt.Errorf("open %s: negative offset", b.URL(name))
	}
	d := &download{
		ctx: ctx, bucket: b, name: name, offset: offset, end: math.MaxInt64,
		input: s3.GetObjectInput{Bucket: &b.name, Key: b.path(key), VersionId: optional(version)},
	}
	if length >= 0 && length < math.MaxInt64-offset {
		d.end = offset + length
	}
	return d, d.request()
}

func (d *download) request() error {
	d.body, d.input.IfMatch = http.NoBody, optional(d.etag)
	if d.end < math.MaxInt64 {
		// An empty range cannot be asked for, yet a missing object must show.
		d.input.Range = aws.String(fmt.Sprintf("bytes=%d-%d", d.offset, max(d.offset, d.end-1)))
	} else if d.offset > 0 {
		d.input.Range = aws.String(fmt.Sprintf("bytes=%d-", d.offset))
	}
	out, err := d.bucket.client.GetObject(d.ctx, &d.input)
	switch {
	case err == nil:
		d.body, d.etag = out.Body, aws.ToString(out.ETag)
	case absent(err) || cloud.StatusOf(err) == http.StatusPreconditionFailed:
		return fmt.Errorf("%s: %w", d.bucket.URL(d.name), blob.ErrNotFound)
	case cloud.HasCode(err, "InvalidObjectState"):
		return fmt.Errorf("%s: %w", d.bucket.URL(d.name), blob.ErrArchived)
	case cloud.StatusOf(err) != http.StatusRequestedRangeNotSatisfiable:
		return d.failure(err)
	}
	return nil
}

// failure hides io.EOF and io.ErrUnexpectedEOF, which a decoder would take for
// the end of the object itself.
func (d *download) failure(cause error) error {
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		cause = errors.New("the connection keeps breaking")
	}
	return fmt.Errorf("read %s: %w", d.bucket.URL(d.name), cause)
}

func (d *download) Read(p []byte) (int, error) {
	for d.err == nil {
		if d.offset >= d.end {
			return 0, io.EOF
		}
		n, err := d.body.Read(p[:min(int64(len(p)), d.end-d.offset)])
		if d.offset += int64(n); n > 0 {
			d.failures = 0
		}
		if err == nil || err == io.EOF {
			return n, err
		}
		if d.err = d.resume(err); n > 0 {
			return n, nil
		}
	}
	return 0, d.err
}

func (d *download) resume(cause error) error {
	d.Close()
	if d.failures++; d.failures >= cloud.Attempts {
		return d.failure(cause)
	}
	if err := cloud.Pause(d.ctx, d.failures); err != nil {
		return d.failure(err)
	}
	return d.request()
}

func (d *download) Close() error { return d.body.Close() }
