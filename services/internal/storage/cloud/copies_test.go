//go:build fleet

package cloud_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
)

// copying answers, with the bodies that AWS documents, the calls that moto lacks. Those that are not given find nothing.
func copying(t *testing.T, bodies map[string]string) func(*call) *answer {
	t.Helper()
	return func(c *call) *answer {
		if body, given := bodies[c.Action]; given {
			return &answer{Status: http.StatusOK, Body: []byte(body)}
		} else if slices.Contains([]string{"DescribeKinesisStreamingDestination", "ListBackupVaults"}, c.Action) {
			return &answer{Status: http.StatusOK, Body: []byte("{}")}
		}
		return nil
	}
}

// names fails unless the copies are these, each as the beginning of its end's year and its text.
func (s served) names(want ...string) {
	s.Helper()
	copies, err := s.store.Copies(s.Context(), people, time.Now())
	must(s, err)
	var got []string
	for _, c := range copies {
		got = append(got, fmt.Sprint(c.Until.UTC().Year(), " ", strings.Replace(c.What, " of the table of "+people, "", 1)))
	}
	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		s.Errorf("the copies are %q, want %q", got, want)
	}
}

func TestCopiesOfATable(t *testing.T) {
	moto := cloudtest.Moto(t)
	start := func(t *testing.T) served {
		s := newServed(t, moto)
		s.Fault(copying(t, nil))
		s.put(row(1, 1, "ana"))
		return s
	}

	t.Run("each is named, and dated only if AWS has a date", func(t *testing.T) {
		s := start(t)
		s.names()
		_, err := s.client.CreateBackup(t.Context(), &dynamodb.CreateBackupInput{TableName: s.table, BackupName: new("weekly")})
		must(t, err)
		point := func(table string, year int) string {
			return fmt.Sprintf(`{"ResourceArn": "arn:aws:dynamodb:us-east-1:123456789012:table/%s", "CalculatedLifecycle": {"DeleteAt": %d}}`,
				table, time.Date(year, 6, 1, 0, 0, 0, 0, time.UTC).Unix())
		}
		points := []string{point(*s.table, 2101), point(*s.table, 2100), point(*s.table, 2001), point(*s.table+"-2", 2200)}
		s.Fault(copying(t, map[string]string{
			"ListBackupVaults":                    `{"BackupVaultList": [{"BackupVaultName": "Default"}]}`,
			"ListRecoveryPointsByBackupVault":     `{"RecoveryPoints": [` + strings.Join(points, ",") + `]}`,
			"DescribeKinesisStreamingDestination": `{"KinesisDataStreamDestinations": [{"DestinationStatus": "DISABLED"}, {"DestinationStatus": "ENABLE_FAILED"}]}`,
			"ListExports":                         `{"ExportSummaries": [{"ExportStatus": "COMPLETED"}]}`,
			"DescribeTable": fmt.Sprintf(`{"Table": {"TableName": %q, "TableArn": "arn:aws:dynamodb:us-east-1:123456789012:table/%s",
				"Replicas": [{"RegionName": "us-east-1"}, {"RegionName": "eu-west-1"}]}}`, *s.table, *s.table),
		}))
		s.names("1 backups (1)", "2101 recovery points in AWS Backup (2)", "1 recovery points in AWS Backup (1)", "1 Kinesis streams (1)", "1 exports to S3 (1)", "1 replicas in other regions (1)")
		wantAdvice(t, s.store, "tables", "has backups", "has recovery points", "has Kinesis", "has exports", "has replicas")

		_, err = s.client.DeleteTable(t.Context(), &dynamodb.DeleteTableInput{TableName: s.table})
		must(t, err)
		s.Fault(copying(t, map[string]string{"ListBackups": `{"BackupSummaries": [{"BackupType": "SYSTEM", "BackupExpiryDateTime": 4110000000}]}`}))
		s.names("2100 backups (1)")
	})

	t.Run("under a policy without the calls, nothing is taken to be absent", func(t *testing.T) {
		s := start(t)
		s.Fault(func(c *call) *answer {
			if c.Action == "DescribeTable" || c.Action == "DescribeContinuousBackups" {
				return nil
			}
			return &answer{Status: http.StatusBadRequest, Body: []byte(`{"__type": "AccessDeniedException"}`)}
		})
		s.names("1 any backups, which could not be looked for (AccessDeniedException; it takes dynamodb:ListBackups)",
			"1 any recovery points in AWS Backup, which could not be looked for (AccessDeniedException", "1 any Kinesis", "1 any exports")
	})

	t.Run("a throttled look is made again", func(t *testing.T) {
		s := start(t)
		s.Fault(first(100, "ListBackups", refusing(http.StatusBadRequest, "ThrottlingException")))
		_, err := s.store.Copies(t.Context(), people, time.Now())
		wantError(t, err, "Throttling")
	})

	t.Run("a batch shares one look, and a later receipt has its own", func(t *testing.T) {
		s, gone := start(t), time.Now()
		for range 50 {
			_, err := s.store.Copies(t.Context(), people, gone)
			must(t, err)
		}
		if calls := s.Calls(); calls["DescribeContinuousBackups"] != 1 || calls["ListBackups"] != 1 {
			t.Errorf("the calls are %v", calls)
		}
		s.turnOnRecovery(35)
		s.keepsFor(35 * 24 * time.Hour)
	})
}
