package s3blob

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
)

// Folders implements [blob.Store].
func (b *bucket) Folders(ctx context.Context, prefix string) (names []string, _ error) {
	input := &s3.ListObjectVersionsInput{Bucket: &b.name, Prefix: aws.String(b.prefix + prefix), Delimiter: aws.String("/")}
	for {
		out, err := b.client.ListObjectVersions(ctx, input)
		if err == nil && aws.ToBool(out.IsTruncated) && aws.ToString(out.NextKeyMarker) == "" {
			err = errNoMarker
		}
		if err != nil {
			return nil, fmt.Errorf("list %s: %w", b.URL(prefix), err)
		}
		for _, folder := range out.CommonPrefixes {
			names = append(names, strings.TrimSuffix(strings.TrimPrefix(aws.ToString(folder.Prefix), *input.Prefix), "/"))
		}
		if !aws.ToBool(out.IsTruncated) {
			slices.Sort(names)
			return slices.Compact(names), nil
		}
		input.KeyMarker, input.VersionIdMarker = out.NextKeyMarker, optional(aws.ToString(out.NextVersionIdMarker))
	}
}
