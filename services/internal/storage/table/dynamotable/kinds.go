package dynamotable

import (
	"context"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/backup"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// copyKind is a way in which AWS keeps a table's rows where no erasure reaches.
type copyKind struct {
	name, actions, cure string
	// find returns when each copy ends, which is zero if that is not known. A table that is gone has only its name.
	find func(*tables, context.Context, *types.TableDescription) ([]time.Time, error)
}

var copyKinds = []copyKind{
	{"backups", "dynamodb:ListBackups", "delete them, since the rows can be computed again", (*tables).backups},
	{
		"recovery points in AWS Backup", "backup:ListBackupVaults and backup:ListRecoveryPointsByBackupVault",
		"delete them, and leave the table out of backup plans", (*tables).recoveryPoints,
	},
	{"Kinesis streams", "dynamodb:DescribeKinesisStreamingDestination", "stop the streaming, and erase from whatever read it", (*tables).kinesisStreams},
	{"exports to S3", "dynamodb:ListExports", "delete their files", (*tables).exports},
	{"replicas in other regions", "dynamodb:DescribeTable", "remove them, since their own backups and streams are not looked at", (*tables).replicas},
}

// briefly has a call tried only twice, if the server is not AWS's and so may never know it.
func (t *tables) briefly(o *dynamodb.Options) {
	if t.standIn {
		o.Retryer = retry.AddWithMaxAttempts(o.Retryer, 2)
	}
}

// backups leaves out those of AWS Backup, as ListBackups does.
func (t *tables) backups(ctx context.Context, of *types.TableDescription) (ends []time.Time, _ error) {
	for input := (&dynamodb.ListBackupsInput{TableName: of.TableName, BackupType: types.BackupTypeFilterAll}); ; {
		page, err := t.client.ListBackups(ctx, input, t.briefly)
		if err != nil {
			return nil, err
		}
		for _, b := range page.BackupSummaries {
			if b.BackupStatus != types.BackupStatusDeleted && b.BackupType != types.BackupTypeAwsBackup {
				ends = append(ends, aws.ToTime(b.BackupExpiryDateTime))
			}
		}
		if input.ExclusiveStartBackupArn = page.LastEvaluatedBackupArn; aws.ToString(page.LastEvaluatedBackupArn) == "" {
			return ends, nil
		}
	}
}

// recoveryPoints goes vault by vault, since only that listing says when each is deleted.
func (t *tables) recoveryPoints(ctx context.Context, of *types.TableDescription) (ends []time.Time, _ error) {
	for vaults := backup.NewListBackupVaultsPaginator(t.vaults, &backup.ListBackupVaultsInput{}); vaults.HasMorePages(); {
		page, err := vaults.NextPage(ctx)
		if err != nil {
			return nil, err
		}
		for _, vault := range page.BackupVaultList {
			input := &backup.ListRecoveryPointsByBackupVaultInput{BackupVaultName: vault.BackupVaultName, ByResourceType: aws.String("DynamoDB"), ByResourceArn: of.TableArn}
			for points := backup.NewListRecoveryPointsByBackupVaultPaginator(t.vaults, input); points.HasMorePages(); {
				page, err := points.NextPage(ctx)
				if err != nil {
					return nil, err
				}
				for _, point := range page.RecoveryPoints {
					var end time.Time
					if point.CalculatedLifecycle != nil {
						end = aws.ToTime(point.CalculatedLifecycle.DeleteAt)
					}
					if strings.HasSuffix(aws.ToString(point.ResourceArn), ":table/"+aws.ToString(of.TableName)) {
						ends = append(ends, end)
					}
				}
			}
		}
	}
	return ends, nil
}

// kinesisStreams counts one that was turned off, too: a stream keeps its records for up to a year.
func (t *tables) kinesisStreams(ctx context.Context, of *types.TableDescription) (ends []time.Time, _ error) {
	if of.TableArn == nil {
		return nil, nil
	}
	out, err := t.client.DescribeKinesisStreamingDestination(ctx, &dynamodb.DescribeKinesisStreamingDestinationInput{TableName: of.TableName}, t.briefly)
	if err != nil {
		return nil, err
	}
	for _, stream := range out.KinesisDataStreamDestinations {
		if stream.DestinationStatus != types.DestinationStatusEnableFailed {
			ends = append(ends, time.Time{})
		}
	}
	return ends, nil
}

// exports finds those of the last 90 days, which are all that DynamoDB remembers.
func (t *tables) exports(ctx context.Context, of *types.TableDescription) (ends []time.Time, _ error) {
	for pages := dynamodb.NewListExportsPaginator(t.client, &dynamodb.ListExportsInput{TableArn: of.TableArn}); of.TableArn != nil && pages.HasMorePages(); {
		page, err := pages.NextPage(ctx, t.briefly)
		if err != nil {
			return nil, err
		}
		ends = append(ends, make([]time.Time, len(page.ExportSummaries))...) // one that failed may have written some files
	}
	return ends, nil
}

func (t *tables) replicas(_ context.Context, of *types.TableDescription) (ends []time.Time, _ error) {
	for _, replica := range of.Replicas {
		if aws.ToString(replica.RegionName) != t.client.Options().Region {
			ends = append(ends, time.Time{})
		}
	}
	return ends, nil
}
