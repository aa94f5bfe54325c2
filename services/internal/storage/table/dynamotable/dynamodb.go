// Package dynamotable keeps the served tables in DynamoDB.
package dynamotable

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/backup"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
	"github.com/expunge-fleet/expunge/services/internal/storage/table"
)

const (
	keyIndex = "by_key"

	creationTime = 5 * time.Minute
	ttlCheckTime = 10 * time.Minute

	day             = 24 * time.Hour
	streamKeeps     = day
	longestRecovery = 35 * day
)

// A dataset's name has up to 64 characters, and a table's 3 to 255.
var validTablePrefix = regexp.MustCompile(`^[A-Za-z0-9_.-]{2,191}$`).MatchString

// onAWS knows an endpoint of AWS's own, such as one inside a VPC.
var onAWS = regexp.MustCompile(`(?i)^https?://[^/]+\.(amazonaws\.com(\.cn)?|api\.aws)(:\d+)?(/|$)`).MatchString

// tables is a [table.Store] with a DynamoDB table for each dataset. Only Put
// creates a table, and one that is missing reads as empty.
type tables struct {
	client *dynamodb.Client
	vaults *backup.Client
	prefix string
	// standIn means that the server is not AWS's.
	standIn bool
	looks   looks
	// ttlChecked has the time when each dataset's TTL setting was last looked at.
	ttlChecked sync.Map
}

// Open returns the store whose tables' names begin with a prefix.
func Open(c *cloud.Cloud, prefix string) (table.Store, error) {
	if !validTablePrefix(prefix) {
		return nil, fmt.Errorf("%q cannot begin the name of a table; use 2 to 191 letters, digits, dots, dashes and underscores", prefix)
	}
	client := dynamodb.NewFromConfig(c.SDK, func(o *dynamodb.Options) {
		if c.Settings.DynamoDBEndpoint != "" {
			o.BaseEndpoint = &c.Settings.DynamoDBEndpoint
		}
	})
	standIn := c.Settings.DynamoDBEndpoint != "" && !onAWS(c.Settings.DynamoDBEndpoint)
	vaults := backup.NewFromConfig(c.SDK, func(o *backup.Options) {
		if standIn { // its tables are in no vault of AWS's
			o.BaseEndpoint, o.RetryMaxAttempts = &c.Settings.DynamoDBEndpoint, 2
		}
	})
	return &tables{client: client, vaults: vaults, prefix: prefix, standIn: standIn, looks: looks{taken: map[string]look{}}}, nil
}

func (t *tables) name(dataset string) *string { return aws.String(t.prefix + dataset) }

func noTable(err error) bool {
	return cloud.HasCode(err, "ResourceNotFoundException", "TableNotFoundException")
}

// create makes a dataset's table unless another writer has, and waits until it takes rows.
func (t *tables) create(ctx context.Context, dataset string) error {
	hashKey := func(attribute string) []types.KeySchemaElement {
		return []types.KeySchemaElement{{AttributeName: &attribute, KeyType: types.KeyTypeHash}}
	}
	_, err := t.client.CreateTable(ctx, &dynamodb.CreateTableInput{
		TableName: t.name(dataset), BillingMode: types.BillingModePayPerRequest, KeySchema: hashKey(idField),
		AttributeDefinitions: []types.AttributeDefinition{
			{AttributeName: aws.String(idField), AttributeType: types.ScalarAttributeTypeS},
			{AttributeName: aws.String(keyField), AttributeType: types.ScalarAttributeTypeS},
		},
		// An index lags behind its table, so it gets no values.
		GlobalSecondaryIndexes: []types.GlobalSecondaryIndex{{
			IndexName: aws.String(keyIndex), KeySchema: hashKey(keyField), Projection: &types.Projection{ProjectionType: types.ProjectionTypeKeysOnly},
		}},
	})
	if err == nil || cloud.HasCode(err, "ResourceInUseException") {
		t.ttlChecked.Delete(dataset)
		err = dynamodb.NewTableExistsWaiter(t.client, func(o *dynamodb.TableExistsWaiterOptions) {
			o.MinDelay, o.MaxDelay = 200*time.Millisecond, 2*time.Second
		}).Wait(ctx, &dynamodb.DescribeTableInput{TableName: t.name(dataset)}, creationTime)
	}
	if err != nil {
		return fmt.Errorf("create the table: %w", err)
	}
	return nil
}

// expire turns TTL on. It looks first, since a second change within an hour fails.
func (t *tables) expire(ctx context.Context, dataset string) error {
	if last, ok := t.ttlChecked.Load(dataset); ok && time.Since(last.(time.Time)) < ttlCheckTime {
		return nil
	}
	ttl, err := t.describeTTL(ctx, dataset)
	if err == nil && ttl.TimeToLiveStatus == types.TimeToLiveStatusDisabled {
		_, err = t.client.UpdateTimeToLive(ctx, &dynamodb.UpdateTimeToLiveInput{
			TableName: t.name(dataset), TimeToLiveSpecification: &types.TimeToLiveSpecification{AttributeName: aws.String(ttlField), Enabled: aws.Bool(true)},
		})
		// Someone has just changed it. No erasure waits for that hour: reads filter, and deletes are explicit.
		if cloud.HasCode(err, "ValidationException", "ResourceInUseException") {
			err = nil
		}
	}
	if err != nil {
		return fmt.Errorf("turn TTL on: %w", err)
	}
	t.ttlChecked.Store(dataset, time.Now())
	return nil
}

func (t *tables) describeTTL(ctx context.Context, dataset string) (types.TimeToLiveDescription, error) {
	out, err := t.client.DescribeTimeToLive(ctx, &dynamodb.DescribeTimeToLiveInput{TableName: t.name(dataset)})
	if err != nil || out.TimeToLiveDescription == nil {
		return types.TimeToLiveDescription{TimeToLiveStatus: types.TimeToLiveStatusDisabled}, err
	}
	return *out.TimeToLiveDescription, nil
}

// Datasets implements [table.Store].
func (t *tables) Datasets(ctx context.Context) ([]string, error) {
	all, err := t.existing(ctx)
	var filled []string
	for _, dataset := range all {
		for _, err := range t.items(ctx, &dynamodb.ScanInput{TableName: t.name(dataset), Limit: aws.Int32(1)}) {
			if err != nil {
				return nil, fmt.Errorf("read rows of %s: %w", dataset, err)
			}
			filled = append(filled, dataset)
			break
		}
	}
	return filled, err
}

// existing names the datasets that have a table, sorted.
func (t *tables) existing(ctx context.Context) (datasets []string, err error) {
	for pages := dynamodb.NewListTablesPaginator(t.client, &dynamodb.ListTablesInput{}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, fmt.Errorf("list tables: %w", err)
		}
		for _, name := range page.TableNames {
			if dataset, ours := strings.CutPrefix(name, t.prefix); ours && dataset != "" {
				datasets = append(datasets, dataset)
			}
		}
	}
	slices.Sort(datasets)
	return datasets, nil
}

// Scrub implements [table.Store]. DynamoDB's files are out of reach; what it can
// bring back is told by Copies.
func (*tables) Scrub(context.Context) error { return nil }

// pointInTime returns how far back a table can be restored.
func (t *tables) pointInTime(ctx context.Context, dataset string) (time.Duration, error) {
	out, err := t.client.DescribeContinuousBackups(ctx, &dynamodb.DescribeContinuousBackupsInput{TableName: t.name(dataset)})
	if err != nil {
		return 0, err
	} else if out.ContinuousBackupsDescription == nil {
		return 0, errors.New("the answer describes no backups")
	}
	recovery := out.ContinuousBackupsDescription.PointInTimeRecoveryDescription
	if recovery == nil || recovery.PointInTimeRecoveryStatus != types.PointInTimeRecoveryStatusEnabled {
		return 0, nil
	} else if days := aws.ToInt32(recovery.RecoveryPeriodInDays); days > 0 {
		return time.Duration(days) * day, nil
	}
	return longestRecovery, nil
}

func (t *tables) describe(ctx context.Context, dataset string) (*types.TableDescription, error) {
	out, err := t.client.DescribeTable(ctx, &dynamodb.DescribeTableInput{TableName: t.name(dataset)})
	if err != nil {
		return nil, err
	} else if out.Table == nil {
		return nil, errors.New("the answer describes no table")
	}
	return out.Table, nil
}

// streamWindow returns for how long a table's stream keeps values.
func streamWindow(of *types.TableDescription) time.Duration {
	if s := of.StreamSpecification; s != nil && aws.ToBool(s.StreamEnabled) && s.StreamViewType != types.StreamViewTypeKeysOnly {
		return streamKeeps
	}
	return 0
}
