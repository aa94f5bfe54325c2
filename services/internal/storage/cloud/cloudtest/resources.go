//go:build fleet || parquet

package cloudtest

import (
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

// Kind is a kind of bucket.
type Kind string

// The kinds of bucket. A lockable one is versioned too.
const (
	Unversioned Kind = "unversioned"
	Versioned   Kind = "versioned"
	Lockable    Kind = "lockable"
)

// Name returns a name for a bucket or a table that no other test has.
func Name() string { return "t" + strings.ToLower(rand.Text()[:12]) }

// S3 returns a client for a test's own calls.
func (s Server) S3() *s3.Client {
	return s3.NewFromConfig(s.SDK(), func(o *s3.Options) { o.UsePathStyle = true })
}

// Bucket creates a bucket, and returns its name.
func (s Server) Bucket(t testing.TB, kind Kind) string {
	t.Helper()
	name := Name()
	_, err := s.S3().CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &name, ObjectLockEnabledForBucket: new(kind == Lockable)})
	must(t, err)
	if kind == Versioned {
		_, err = s.S3().PutBucketVersioning(t.Context(), &s3.PutBucketVersioningInput{
			Bucket: &name, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
		})
		must(t, err)
	}
	return name
}

// Retain locks the current version of an object until a time.
func (s Server) Retain(t testing.TB, bucket, key string, until time.Time) {
	t.Helper()
	_, err := s.S3().PutObjectRetention(t.Context(), &s3.PutObjectRetentionInput{
		Bucket: &bucket, Key: &key, Retention: &types.ObjectLockRetention{Mode: types.ObjectLockRetentionModeGovernance, RetainUntilDate: &until},
	})
	must(t, err)
}

// Hold places or lifts a legal hold on a version; on the current one if version is empty.
func (s Server) Hold(t testing.TB, bucket, key, version string, on bool) {
	t.Helper()
	input := &s3.PutObjectLegalHoldInput{Bucket: &bucket, Key: &key, LegalHold: &types.ObjectLockLegalHold{Status: types.ObjectLockLegalHoldStatusOff}}
	if version != "" {
		input.VersionId = &version
	}
	if on {
		input.LegalHold.Status = types.ObjectLockLegalHoldStatusOn
	}
	_, err := s.S3().PutObjectLegalHold(t.Context(), input)
	must(t, err)
}

// Key creates a KMS key, and returns its id.
func (s Server) Key(t testing.TB) string {
	t.Helper()
	out, err := kms.NewFromConfig(s.SDK()).CreateKey(t.Context(), &kms.CreateKeyInput{})
	must(t, err)
	return *out.KeyMetadata.KeyId
}
