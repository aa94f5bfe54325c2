//go:build fleet

package cloud_test

import (
	"context"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	dynamotypes "github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
)

// wantAdvice takes a part of each line, in order.
func wantAdvice(t testing.TB, store any, role string, want ...string) {
	t.Helper()
	got := store.(interface {
		Advise(context.Context, string) []string
	}).Advise(t.Context(), role)
	fine := len(got) == len(want)
	for i := 0; fine && i < len(got); i++ {
		fine = strings.Contains(got[i], want[i])
	}
	if !fine {
		t.Errorf("%s: got %q, want %q", role, got, want)
	}
}

func TestAdvice(t *testing.T) {
	server := cloudtest.Moto(t)
	done := func(_ any, err error) { must(t, err) }

	t.Run("S3", func(t *testing.T) {
		ctx, client, name := t.Context(), server.S3(), server.Bucket(t, cloudtest.Lockable)
		lake, keys := openBucket(t, server, name+"/lake"), openBucket(t, server, name+"/keys")
		wantAdvice(t, openBucket(t, server, "missing"), "lake", "does not exist")
		wantAdvice(t, keys, "keys")
		wantAdvice(t, lake, "lake", "AbortIncompleteMultipartUpload", `NoncurrentVersionExpiration for the prefix "lake/manifests/"`)

		rule := func(id, prefix string, r types.LifecycleRule) types.LifecycleRule {
			r.ID, r.Status, r.Filter = &id, types.ExpirationStatusEnabled, &types.LifecycleRuleFilter{Prefix: &prefix}
			return r
		}
		done(client.PutBucketLifecycleConfiguration(ctx, &s3.PutBucketLifecycleConfigurationInput{Bucket: &name, LifecycleConfiguration: &types.BucketLifecycleConfiguration{Rules: []types.LifecycleRule{
			rule("abort", "lake/", types.LifecycleRule{AbortIncompleteMultipartUpload: &types.AbortIncompleteMultipartUpload{DaysAfterInitiation: new(int32(1))}}),
			rule("prune", "lake/manifests/", types.LifecycleRule{NoncurrentVersionExpiration: &types.NoncurrentVersionExpiration{NoncurrentDays: new(int32(1))}}),
			rule("tidy", "keys/keys/", types.LifecycleRule{
				Expiration: &types.LifecycleExpiration{Days: new(int32(90))}, Transitions: []types.Transition{{Days: new(int32(30)), StorageClass: types.TransitionStorageClassGlacier}},
			}),
		}}}))
		wantAdvice(t, lake, "lake")

		done(client.PutBucketReplication(ctx, &s3.PutBucketReplicationInput{Bucket: &name, ReplicationConfiguration: &types.ReplicationConfiguration{
			Role:  new("arn:aws:iam::123456789012:role/copy"),
			Rules: []types.ReplicationRule{{ID: new("copy"), Status: types.ReplicationRuleStatusEnabled, Filter: &types.ReplicationRuleFilter{Prefix: new("")}, Destination: &types.Destination{Bucket: new("arn:aws:s3:::replica")}}},
		}}))
		done(client.PutObjectLockConfiguration(ctx, &s3.PutObjectLockConfigurationInput{Bucket: &name, ObjectLockConfiguration: &types.ObjectLockConfiguration{
			ObjectLockEnabled: types.ObjectLockEnabledEnabled,
			Rule:              &types.ObjectLockRule{DefaultRetention: &types.DefaultRetention{Mode: types.ObjectLockRetentionModeGovernance, Days: new(int32(30))}},
		}}))
		wantAdvice(t, lake, "lake", "erased data lives on", "30 days")
		wantAdvice(t, keys, "keys", "a destroyed key lives on", "no key is destroyed sooner", `expired by lifecycle rule "tidy"`, "archived")
		wantAdvice(t, openBucket(t, server, name+"/journal"), "journal", "pile up")
	})

	t.Run("DynamoDB", func(t *testing.T) {
		s := newServed(t, server)
		s.Fault(copying(t, nil))
		s.put(row(1, 1, "ana"))
		wantAdvice(t, s.store, "tables")
		s.put(expiring(row(1, 2, "ana")))
		wantAdvice(t, s.store, "tables")
		done(s.client.UpdateTimeToLive(t.Context(), &dynamodb.UpdateTimeToLiveInput{
			TableName: s.table, TimeToLiveSpecification: &dynamotypes.TimeToLiveSpecification{AttributeName: new("ttl"), Enabled: new(false)},
		}))
		done(s.client.CreateBackup(t.Context(), &dynamodb.CreateBackupInput{TableName: s.table, BackupName: new("weekly")}))
		s.turnOnRecovery(35)
		s.turnOnStream()
		wantAdvice(t, s.store, "tables", "TTL off", "for 35 days", "has a stream", "has backups")
	})

	t.Run("KMS", func(t *testing.T) {
		ctx, client, id := t.Context(), kms.NewFromConfig(server.SDK()), server.Key(t)
		master := openMaster(t, server, id)
		wantAdvice(t, openMaster(t, server, "alias/missing"), "master_key", "does not exist")
		wantAdvice(t, master, "master_key", "never rotated")
		done(client.EnableKeyRotation(ctx, &kms.EnableKeyRotationInput{KeyId: &id}))
		wantAdvice(t, master, "master_key")
		done(client.DisableKey(ctx, &kms.DisableKeyInput{KeyId: &id}))
		wantAdvice(t, master, "master_key", "Disabled")
		done(client.ScheduleKeyDeletion(ctx, &kms.ScheduleKeyDeletionInput{KeyId: &id}))
		wantAdvice(t, master, "master_key", "will be deleted on")
	})

	t.Run("what cannot be read is advice too", func(t *testing.T) {
		proxy := server.Proxy(t)
		proxy.Fault(refusing(403, "AccessDenied"))
		wantAdvice(t, openBucket(t, proxy.Server, "bucket"), "keys",
			"s3:GetBucketVersioning", "s3:GetReplicationConfiguration", "s3:GetBucketObjectLockConfiguration", "s3:GetLifecycleConfiguration")
		wantAdvice(t, openTables(t, proxy.Server, "expunge-"), "tables", "(AccessDenied); allow dynamodb:ListTables")
		wantAdvice(t, openMaster(t, proxy.Server, "alias/expunge"), "master_key", "kms:DescribeKey")
	})
}
