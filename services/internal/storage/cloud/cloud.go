// Package cloud sets up the AWS SDK, with its retries and errors, for s3blob, dynamotable and kmskey. Opening one
// of those calls no service, so a process needs permission only for what it goes on to use. docs/guides/aws.md
// lists the actions.
package cloud

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/smithy-go"
	"github.com/aws/smithy-go/logging"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

const (
	// CallsAtOnce bounds the calls that one operation has in flight.
	CallsAtOnce = 32
	// silence is how long a connection may give nothing before its call is tried again.
	silence = 2 * time.Minute
)

// Cloud is one configuration and one source of credentials, for every client.
type Cloud struct {
	Settings config.AWS
	SDK      aws.Config
}

// Open loads the SDK's configuration. It calls no service.
func Open(ctx context.Context, settings config.AWS) (*Cloud, error) {
	client := awshttp.NewBuildableClient().WithReadTimeout(silence).WithTransportOptions(func(t *http.Transport) {
		t.MaxIdleConnsPerHost = 2 * CallsAtOnce
	})
	load := func(ctx context.Context) (aws.Config, error) {
		return awsconfig.LoadDefaultConfig(ctx,
			awsconfig.WithRegion(settings.Region), awsconfig.WithHTTPClient(client), awsconfig.WithLogger(logging.Nop{}),
			awsconfig.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = time.Minute }))
	}
	sdk, err := load(ctx)
	if err != nil {
		return nil, fmt.Errorf("load the AWS configuration: %w", err)
	}
	if sdk.Region == "" {
		return nil, errors.New("a store is on AWS, but no region is given: set aws.region, or AWS_REGION")
	}
	source := &credentials{load: load, current: sdk.Credentials}
	sdk.Credentials, sdk.Retryer = source, func() aws.Retryer { return newRetryer(source) }
	return &Cloud{settings, sdk}, nil
}

// HasCode reports whether a service answered with one of these error codes.
func HasCode(err error, codes ...string) bool {
	var answer smithy.APIError
	return errors.As(err, &answer) && slices.Contains(codes, answer.ErrorCode())
}

// StatusOf returns the HTTP status that came with an error, or 0.
func StatusOf(err error) int {
	var answer interface{ HTTPStatusCode() int }
	if errors.As(err, &answer) {
		return answer.HTTPStatusCode()
	}
	return 0
}
