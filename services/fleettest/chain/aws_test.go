//go:build fleet

package chain

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	dynamotypes "github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/expunge-fleet/expunge/pkg/segment"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/start/host"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/blobtest"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob/s3blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud/cloudtest"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring/kmskey"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// onAWS is the shop with its stores in one versioned bucket, DynamoDB and KMS.
type onAWS struct {
	*scenario.World
	t        *testing.T
	s3, moto cloudtest.Server
	bucket   string
}

func runOnAWS(t *testing.T) onAWS {
	w := onAWS{t: t, s3: cloudtest.S3(t), moto: cloudtest.Moto(t)}
	w.bucket = w.s3.Bucket(t, cloudtest.Lockable)
	w.World = scenario.RunShop(t, fmt.Sprintf(`
aws: {region: %s, s3_endpoint: %q, dynamodb_endpoint: %[3]q, kms_endpoint: %[3]q}
storage:
  lake: s3://%[4]s/lake
  journal: s3://%[4]s/journal
  keys: s3://%[4]s/keys
  backups: s3://%[4]s/backups
  tables: dynamodb://shop-
  master_key: kms://%[5]s
`, cloudtest.Region, w.s3.URL, w.moto.URL, w.bucket, w.moto.Key(t)), 3)
	return w
}

// everything returns the text of every version in the bucket, raw and decoded, and of every table.
func (w onAWS) everything() map[string]string {
	c, err := cloud.Open(w.t.Context(), w.s3.AWS())
	w.Must(err)
	bucket, err := s3blob.Open(c, w.bucket)
	w.Must(err)
	texts := blobtest.Contents(w.t, bucket)
	for name, text := range texts {
		if key, _, _ := strings.Cut(name, blob.VersionMark); strings.HasSuffix(key, ".avro") {
			for d, err := range segment.Datoms(strings.NewReader(text)) {
				w.Must(err)
				texts[name] += fmt.Sprint(d)
			}
		}
	}
	for _, name := range []string{"shop-profiles", "shop-claims"} {
		out, err := dynamodb.NewFromConfig(w.moto.SDK()).Scan(w.t.Context(), &dynamodb.ScanInput{TableName: &name})
		w.Must(err)
		for _, item := range out.Items {
			for _, value := range item {
				texts[name] += fmt.Sprint(value)
			}
		}
	}
	return texts
}

// places returns the names of the versions and tables that hold any of the values.
func (w onAWS) places(values ...string) []string {
	texts := w.everything()
	maps.DeleteFunc(texts, func(name, text string) bool {
		return !slices.ContainsFunc(values, func(value string) bool { return strings.Contains(name+text, value) })
	})
	return slices.Sorted(maps.Keys(texts))
}

// segmentOf returns the bucket's key of the segment that holds a customer.
func (w onAWS) segmentOf(c scenario.Customer) string {
	places := w.places(c.Email())
	return places[slices.IndexFunc(places, func(name string) bool { return strings.HasPrefix(name, "lake/logs/") })]
}

// erasedOnly fails unless one customer is nowhere, and each value of the others is in a segment, a cache and a table.
func (w onAWS) erasedOnly(gone scenario.Customer, others ...scenario.Customer) {
	w.t.Helper()
	w.Gone(gone.Values()...)
	if places := w.places(gone.Values()...); len(places) > 0 {
		w.t.Errorf("the person is still in %q", places)
	}
	for _, c := range others {
		for _, value := range c.Values() {
			places := w.places(value)
			if len(places) != 3 || !strings.HasPrefix(places[0], "lake/caches/") || !strings.HasPrefix(places[1], "lake/logs/") || !strings.HasPrefix(places[2], "shop-") {
				w.t.Errorf("%s is in %q", value, places)
			}
		}
	}
}

func TestAnErasureOnAWSLeavesNoValueInAnyVersion(t *testing.T) {
	w := runOnAWS(t)
	// Someone has uploaded the segment again, with a tag, so it has two versions.
	key, client := w.segmentOf(bo), w.s3.S3()
	data, _, err := w.Env.Lake.Store.Read(t.Context(), strings.TrimPrefix(key, "lake/"))
	w.Must(err)
	_, err = client.PutObject(t.Context(), &s3.PutObjectInput{Bucket: &w.bucket, Key: &key, Body: strings.NewReader(string(data)), Tagging: new("team=data")})
	w.Must(err)
	_, err = dynamodb.NewFromConfig(w.moto.SDK()).UpdateContinuousBackups(t.Context(), &dynamodb.UpdateContinuousBackupsInput{
		TableName: new("shop-profiles"), PointInTimeRecoverySpecification: &dynamotypes.PointInTimeRecoverySpecification{PointInTimeRecoveryEnabled: new(true)},
	})
	w.Must(err)
	if places := w.places(bo.Email()); len(places) != 4 {
		t.Fatalf("before the erasure the person is in %q", places)
	}

	r := w.Expect(w.Submit(bo.ByEmail()).ID, ledger.Erased)

	w.erasedOnly(bo, ana, cy)
	if got := w.Row("claims", cy.Key()); !strings.Contains(got, "claim-003-text") || w.Row("claims", bo.Key()) != "" {
		t.Errorf("the bystander's claim is %q, and the person's %q", got, w.Row("claims", bo.Key()))
	}
	tags, err := client.GetObjectTagging(t.Context(), &s3.GetObjectTaggingInput{Bucket: &w.bucket, Key: new(w.segmentOf(cy))})
	if w.Must(err); len(tags.TagSet) != 1 {
		t.Errorf("the new segment has the tags %v", tags.TagSet)
	}
	if remains := w.Receipt(r.ID).Remains; !slices.ContainsFunc(remains, func(left receipt.Remainder) bool {
		until, _ := left.Until.Time()
		return strings.Contains(left.What, "point-in-time recovery") && until.Sub(w.Now()).Round(24*time.Hour) == 35*24*time.Hour
	}) || !slices.ContainsFunc(remains, func(left receipt.Remainder) bool { // moto lacks that call
		return strings.HasPrefix(left.What, "any Kinesis streams of the table of profiles, which could not be looked for") && left.Until == receipt.Unknown
	}) {
		t.Errorf("the receipt says %+v", remains)
	}
	if places := w.places(ledger.KeyName(r.ID) + ".key"); len(places) > 0 {
		t.Errorf("the request's key is still in %q", places)
	}

	// The master key changes beside the running fleet, and all that it protects is kept.
	before, _, _ := strings.Cut(w.Config, "  master_key: ")
	previous, next := "  previous_master_key: "+string(w.Env.Config.Storage.MasterKey)+"\n", before+"  master_key: kms://"+w.moto.Key(t)+"\n"
	w.Config = next + previous
	w.Restart()
	cfg, err := config.Parse("expunge.yaml", []byte(w.Config))
	w.Must(err)
	_, err = host.RotateKeys(t.Context(), cfg, w.Dir, kmskey.Open, func(int) {})
	w.Must(err)
	w.Config = next
	w.Restart()
	if report := w.Verify(r.ID, true); !report.Clean || w.Row("profiles", ana.Key()) == "" {
		t.Errorf("findings: %v", report.Findings)
	}
}

func TestASegmentUnderObjectLockStallsItsRequestUntilTheLockEnds(t *testing.T) {
	w := runOnAWS(t)
	key, until := w.segmentOf(bo), time.Now().Add(48*time.Hour).Truncate(time.Second).UTC()
	w.s3.Retain(t, w.bucket, key, until)

	id := w.Submit(bo.ByID()).ID
	if r := w.StalledBy(id, ledger.Erasing, "locked until "+until.Format(time.RFC3339)); !r.Stalls[0].Until.Equal(until) {
		t.Errorf("the request is %s, with the stalls %+v", r.State, r.Stalls)
	}
	places := w.places(bo.Values()...)
	locked, version, hidden := strings.Cut(places[0], blob.VersionMark)
	if len(places) != 1 || locked != key || !hidden {
		t.Fatalf("the person is in %q, want only the locked version, which readers no longer meet", places)
	}

	// S3's clock cannot be moved, so the lock is brought forward instead.
	soon := time.Now().Add(3 * time.Second).Truncate(time.Second)
	_, err := w.s3.S3().PutObjectRetention(t.Context(), &s3.PutObjectRetentionInput{
		Bucket: &w.bucket, Key: &key, VersionId: &version, BypassGovernanceRetention: new(true),
		Retention: &types.ObjectLockRetention{Mode: types.ObjectLockRetentionModeGovernance, RetainUntilDate: &soon},
	})
	w.Must(err)
	time.Sleep(time.Until(soon))
	w.Advance(49 * time.Hour)
	w.Await(id, func(r api.Request) bool { return r.State == ledger.Completed })
	w.Sync()
	w.erasedOnly(bo, ana, cy)
}
