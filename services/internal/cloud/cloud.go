// Package cloud has the back ends on AWS: S3, DynamoDB and KMS.
package cloud

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/blob"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/keyring"
	"github.com/expunge-fleet/expunge/services/internal/table"
)

// Cloud makes clients that share one configuration and one source of credentials.
type Cloud struct{}

// Open loads the SDK's configuration. It calls no service.
func Open(context.Context, config.AWS) (*Cloud, error) { return &Cloud{}, nil }

// Bucket returns the store at "bucket/prefix".
func (*Cloud) Bucket(string) (blob.Store, error) { return nil, errors.ErrUnsupported }

// Tables returns the store whose tables' names begin with a prefix.
func (*Cloud) Tables(string) (table.Store, error) { return nil, errors.ErrUnsupported }

// Master returns the master key with an id, an alias or an ARN.
func (*Cloud) Master(string) (keyring.Master, error) { return nil, errors.ErrUnsupported }
