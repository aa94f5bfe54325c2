package s3blob

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

const (
	firstPartSize = 8 << 20
	// An upload has at most 10,000 parts, so their size doubles now and then.
	partsOfOneSize = 2000
	mostParts      = 10000
	cleanUpTime    = 30 * time.Second
)

// Put implements [blob.Store]. It holds one part in memory, and an object that
// fits in that takes one call.
func (b *bucket) Put(ctx context.Context, key string, write func(io.Writer) error) (blob.Info, error) {
	if err := checkNewKey(key); err != nil {
		return blob.Info{}, err
	}
	u := &upload{ctx: ctx, bucket: b, key: key, mark: newMark()}
	var etag string
	var err error
	if u.settings, err = b.settingsOf(ctx, blob.Model(ctx)); err == nil {
		err = write(u)
	}
	if err == nil {
		etag, err = u.finish()
	}
	if err != nil {
		return blob.Info{}, fmt.Errorf("put %s: %w", b.URL(key), errors.Join(err, u.abort()))
	}
	return blob.Info{Key: key, Size: u.size, Stamp: etag, Modified: time.Now().UTC()}, nil
}

// upload is an object being written.
type upload struct {
	ctx      context.Context
	bucket   *bucket
	key      string
	mark     mark
	settings settings

	buffer []byte
	size   int64
	id     *string // once it is a multipart upload
	parts  []types.CompletedPart
	err    error // kept, so that a writer who ignores it cannot store an object with a gap
}

func (u *upload) Write(p []byte) (written int, err error) {
	for u.err == nil && written < len(p) {
		partSize := firstPartSize << (len(u.parts) / partsOfOneSize)
		if len(u.buffer) == partSize {
			u.err = u.sendPart()
			continue
		}
		n := min(len(p)-written, partSize-len(u.buffer))
		if need := len(u.buffer) + n; need > cap(u.buffer) {
			u.buffer = append(make([]byte, 0, min(max(need, 4*len(u.buffer)), partSize)), u.buffer...)
		}
		u.buffer = append(u.buffer, p[written:written+n]...)
		written, u.size, u.err = written+n, u.size+int64(n), u.ctx.Err()
	}
	return written, u.err
}

func (u *upload) sendPart() error {
	b, s := u.bucket, u.settings
	if len(u.parts) == mostParts {
		return fmt.Errorf("the object is larger than %d GiB, which is the limit", (u.size-int64(len(u.buffer)))>>30)
	}
	if u.id == nil {
		out, err := b.client.CreateMultipartUpload(u.ctx, &s3.CreateMultipartUploadInput{
			Bucket: &b.name, Key: b.path(u.key), Metadata: u.mark.metadata(), Tagging: s.tags, StorageClass: s.class,
			ServerSideEncryption: s.encryption, SSEKMSKeyId: s.kmsKey, BucketKeyEnabled: s.bucketKey,
		})
		if err != nil {
			return err
		}
		u.id = out.UploadId
	}
	number := aws.Int32(int32(len(u.parts) + 1))
	out, err := b.client.UploadPart(u.ctx, &s3.UploadPartInput{
		Bucket: &b.name, Key: b.path(u.key), UploadId: u.id, PartNumber: number,
		Body: bytes.NewReader(u.buffer), ContentMD5: contentMD5(u.buffer),
	})
	if err != nil {
		return err
	}
	u.parts, u.buffer = append(u.parts, types.CompletedPart{PartNumber: number, ETag: out.ETag}), u.buffer[:0]
	return nil
}

func (u *upload) finish() (etag string, err error) {
	b, s := u.bucket, u.settings
	if u.err != nil {
		return "", u.err
	}
	if u.id == nil {
		out, err := b.client.PutObject(u.ctx, &s3.PutObjectInput{
			Bucket: &b.name, Key: b.path(u.key), Metadata: u.mark.metadata(), Tagging: s.tags, StorageClass: s.class,
			ServerSideEncryption: s.encryption, SSEKMSKeyId: s.kmsKey, BucketKeyEnabled: s.bucketKey,
			Body: bytes.NewReader(u.buffer), ContentMD5: contentMD5(u.buffer), IfMatch: optional(blob.Replaces(u.ctx)),
		})
		if err != nil {
			return u.failed(err)
		}
		return aws.ToString(out.ETag), nil
	}
	if err := u.sendPart(); err != nil {
		return "", err
	}
	out, err := b.client.CompleteMultipartUpload(u.ctx, &s3.CompleteMultipartUploadInput{
		Bucket: &b.name, Key: b.path(u.key), UploadId: u.id, MultipartUpload: &types.CompletedMultipartUpload{Parts: u.parts},
		IfMatch: optional(blob.Replaces(u.ctx)),
	})
	if err == nil {
		return aws.ToString(out.ETag), nil
	}
	return u.failed(err)
}

// failed judges the error of the call that ends an upload. An attempt whose answer was lost may have completed it.
func (u *upload) failed(err error) (etag string, _ error) {
	conditional := blob.Replaces(u.ctx) != ""
	if u.id == nil && !conditional {
		return "", err
	} else if etag, landed := u.bucket.landed(u.ctx, u.key, u.mark); landed {
		return etag, nil
	} else if status := cloud.StatusOf(err); conditional && (status == http.StatusPreconditionFailed || status == http.StatusConflict || absent(err)) {
		return "", blob.ErrConflict
	}
	return "", err
}

// abort removes the parts, even if the context has ended. Should it fail, List
// shows them and Remove takes them.
func (u *upload) abort() error {
	if u.id == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(u.ctx), cleanUpTime)
	defer cancel()
	return u.bucket.abort(ctx, u.key, *u.id)
}

func (b *bucket) abort(ctx context.Context, key, id string) error {
	_, err := b.client.AbortMultipartUpload(ctx, &s3.AbortMultipartUploadInput{Bucket: &b.name, Key: b.path(key), UploadId: &id})
	if err != nil && !cloud.HasCode(err, "NoSuchUpload") {
		return fmt.Errorf("abort the upload of %s: %w", b.URL(key), err)
	}
	return nil
}

// contentMD5 guards a write in transit. A bucket with Object Lock demands it.
func contentMD5(data []byte) *string {
	sum := md5.Sum(data)
	return aws.String(base64.StdEncoding.EncodeToString(sum[:]))
}
