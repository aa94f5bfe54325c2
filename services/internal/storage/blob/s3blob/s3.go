// Package s3blob keeps objects in S3.
package s3blob

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// bucket is a [blob.Store] under a prefix of an S3 bucket, versioned or not.
type bucket struct {
	client *s3.Client
	name   string
	prefix string // empty, or ending in a slash
}

// Open returns the store at "bucket/prefix".
func Open(c *cloud.Cloud, location string) (blob.Store, error) {
	name, prefix, _ := strings.Cut(strings.TrimRight(location, "/"), "/")
	if name == "" || prefix != "" && checkNewKey(prefix) != nil {
		return nil, fmt.Errorf("s3://%s is not a bucket and a plain prefix, such as s3://company-data/lake", location)
	}
	if prefix != "" {
		prefix += "/"
	}
	client := s3.NewFromConfig(c.SDK, func(o *s3.Options) {
		if c.Settings.S3Endpoint != "" {
			o.BaseEndpoint, o.UsePathStyle = &c.Settings.S3Endpoint, true
		}
		// Not every S3 server takes the SDK's own checksums. Each write carries an MD5 instead.
		o.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
		o.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
	})
	return &bucket{client, name, prefix}, nil
}

// URL implements [blob.Store].
func (b *bucket) URL(name string) string {
	key, version, versioned := strings.Cut(name, blob.VersionMark)
	if versioned {
		key += "?versionId=" + version
	}
	return "s3://" + b.name + "/" + b.prefix + key
}

// path returns a key as S3 has it.
func (b *bucket) path(key string) *string { return aws.String(b.prefix + key) }

// splitName takes a [blob.Info.Name] apart.
func splitName(name string) (key, version string, err error) {
	key, version, versioned := strings.Cut(name, blob.VersionMark)
	if key == "" || versioned && version == "" {
		return "", "", fmt.Errorf("%q names no object", name)
	}
	// Some servers resolve these, which would lead out of the prefix.
	if parts := strings.Split(key, "/"); slices.Contains(parts, ".") || slices.Contains(parts, "..") {
		return "", "", fmt.Errorf("key %q is not a plain relative path", key)
	}
	return key, version, nil
}

// checkNewKey is stricter than splitName, which has to take what other tools wrote.
func checkNewKey(name string) error {
	key, version, err := splitName(name)
	if err == nil && (version != "" || slices.Contains(strings.Split(key, "/"), "")) {
		return fmt.Errorf("key %q is not a plain relative path", name)
	}
	return err
}

// absent reports whether err says that there is no such object. A missing bucket
// is another matter: nothing may be concluded from it.
func absent(err error) bool {
	// MethodNotAllowed is the answer for a version that is a delete marker.
	return errors.Is(err, blob.ErrNotFound) || cloud.HasCode(err, "NoSuchKey", "NoSuchVersion", "NotFound", "MethodNotAllowed")
}

// optional returns nil for an empty string, which the SDK would otherwise send.
func optional(s string) *string {
	if s == "" {
		return nil
	}
	return &s
}
