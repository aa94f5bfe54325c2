package s3blob

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// Swap implements [blob.Store], by a conditional write.
//
// If an attempt lands and its answer is lost, the next one fails its condition.
// Calling that a conflict would have the caller apply its change twice.
func (b *bucket) Swap(ctx context.Context, key string, data []byte, revision string) (string, error) {
	if err := checkNewKey(key); err != nil {
		return "", err
	}
	mark := newMark()
	input := &s3.PutObjectInput{
		Bucket: &b.name, Key: b.path(key), Body: bytes.NewReader(data), ContentMD5: contentMD5(data),
		Metadata: mark.metadata(), IfMatch: optional(revision),
	}
	if revision == "" {
		input.IfNoneMatch = aws.String("*")
	}
	tries := &doubts{Retryer: b.client.Options().Retryer}
	out, err := b.client.PutObject(ctx, input, func(o *s3.Options) { o.Retryer = tries })
	if err == nil {
		return aws.ToString(out.ETag), nil
	}
	lost := cloud.StatusOf(err) == http.StatusPreconditionFailed ||
		revision != "" && (cloud.HasCode(err, "NoSuchKey") || cloud.StatusOf(err) == http.StatusConflict)
	if !lost {
		return "", fmt.Errorf("swap %s: %w", b.URL(key), err)
	} else if !tries.unanswered {
		return "", fmt.Errorf("swap %s: %w", b.URL(key), blob.ErrConflict)
	}
	if etag, landed := b.landed(ctx, key, mark); landed {
		return etag, nil
	}
	return "", fmt.Errorf("swap %s: an answer was lost and the object has changed since, so the write may or may not have been made", b.URL(key))
}

// doubts notes whether an attempt that is tried again may have taken effect.
type doubts struct {
	aws.Retryer
	unanswered bool
}

func (d *doubts) RetryDelay(attempt int, err error) (time.Duration, error) {
	if refused := cloud.StatusOf(err)/100 == 4 || cloud.HasCode(err, "SlowDown"); !refused {
		d.unanswered = true
	}
	return d.Retryer.RetryDelay(attempt, err)
}

// mark tells one write from every other. An ETag cannot: two writers who both
// raise a counter from 4 to 5 would each take the object for their own.
type mark string

const markField = "expunge-write"

func newMark() mark { return mark(rand.Text()) }

func (m mark) metadata() map[string]string { return map[string]string{markField: string(m)} }

// landed reports whether the object is known to be the one written with a mark.
func (b *bucket) landed(ctx context.Context, key string, m mark) (etag string, ok bool) {
	head, err := b.client.HeadObject(ctx, &s3.HeadObjectInput{Bucket: &b.name, Key: b.path(key)})
	if err != nil || head.Metadata[markField] != string(m) {
		return "", false
	}
	return aws.ToString(head.ETag), true
}
