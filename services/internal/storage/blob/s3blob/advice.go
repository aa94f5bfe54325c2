package s3blob

import (
	"context"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// Advise returns the bucket's settings that endanger erasure, each with what to do.
// role is lake, journal, keys, backups or series.
func (b *bucket) Advise(ctx context.Context, role string) []string {
	a := &cloud.Advice{About: b.URL("")}
	versioning, err := b.client.GetBucketVersioning(ctx, &s3.GetBucketVersioningInput{Bucket: &b.name})
	if cloud.HasCode(err, "NoSuchBucket") {
		a.Add("is in a bucket that does not exist; create it, or correct its name in the configuration")
		return a.Lines
	}
	versioned := a.Read(err, "versioning", "s3:GetBucketVersioning") && versioning.Status == types.BucketVersioningStatusEnabled
	if err == nil && versioning.MFADelete == types.MFADeleteStatusEnabled && role != "journal" {
		a.Add("has MFA delete, so no version can be removed; turn it off")
	}
	// The journal is kept for good, and what is personal in it is sealed: copies and locks do it no harm.
	if role != "journal" {
		b.adviseOnReplication(ctx, a, role)
		b.adviseOnLock(ctx, a, role)
	}
	b.adviseOnLifecycle(ctx, a, role, versioned)
	return a.Lines
}

func (b *bucket) adviseOnReplication(ctx context.Context, a *cloud.Advice, role string) {
	out, err := b.client.GetBucketReplication(ctx, &s3.GetBucketReplicationInput{Bucket: &b.name})
	if !a.Read(err, "replication", "s3:GetReplicationConfiguration", "ReplicationConfigurationNotFoundError") || err != nil || out.ReplicationConfiguration == nil {
		return
	}
	for _, rule := range out.ReplicationConfiguration.Rules {
		prefix := aws.ToString(rule.Prefix) //nolint:staticcheck // older rules have only this
		if f := rule.Filter; f != nil && f.And != nil {
			prefix = aws.ToString(f.And.Prefix)
		} else if f != nil {
			prefix = aws.ToString(f.Prefix)
		}
		if rule.Status != types.ReplicationRuleStatusEnabled || !b.touches(prefix) {
			continue
		}
		harm := "erased data lives on in the replica"
		if role == "keys" {
			harm = "a destroyed key lives on in the replica"
		}
		a.Add("is replicated by rule %q, and S3 does not replicate the removal of a version, so %s; leave this prefix out of the rule, and empty the replica", aws.ToString(rule.ID), harm)
	}
}

func (b *bucket) adviseOnLock(ctx context.Context, a *cloud.Advice, role string) {
	out, err := b.client.GetObjectLockConfiguration(ctx, &s3.GetObjectLockConfigurationInput{Bucket: &b.name})
	if !a.Read(err, "Object Lock", "s3:GetBucketObjectLockConfiguration", "ObjectLockConfigurationNotFoundError") || err != nil {
		return
	}
	if c := out.ObjectLockConfiguration; c != nil && c.Rule != nil && c.Rule.DefaultRetention != nil {
		harm := "nothing is erased from it sooner"
		if role == "keys" {
			harm = "no key is destroyed sooner"
		}
		days := aws.ToInt32(c.Rule.DefaultRetention.Days) + 365*aws.ToInt32(c.Rule.DefaultRetention.Years)
		a.Add("locks each new object for %d days, so %s; remove the bucket's default retention", days, harm)
	}
}

func (b *bucket) adviseOnLifecycle(ctx context.Context, a *cloud.Advice, role string, versioned bool) {
	out, err := b.client.GetBucketLifecycleConfiguration(ctx, &s3.GetBucketLifecycleConfigurationInput{Bucket: &b.name})
	if !a.Read(err, "lifecycle rules", "s3:GetLifecycleConfiguration", "NoSuchLifecycleConfiguration") {
		return
	}
	var rules []types.LifecycleRule
	if err == nil {
		rules = out.Rules
	}
	// What is rewritten in place: the lake's manifests, and the journal's records.
	rewritten := map[string]string{"lake": b.prefix + "manifests/", "journal": b.prefix}
	aborts, prunes := false, false
	for _, rule := range rules {
		prefix, everything := scopeOf(rule)
		if rule.Status != types.ExpirationStatusEnabled || !b.touches(prefix) {
			continue
		}
		aborts = aborts || everything && strings.HasPrefix(b.prefix, prefix) && rule.AbortIncompleteMultipartUpload != nil
		prunes = prunes || everything && strings.HasPrefix(rewritten[role], prefix) && rule.NoncurrentVersionExpiration != nil
		if e := rule.Expiration; e != nil && (aws.ToInt32(e.Days) > 0 || e.Date != nil) && role != "backups" {
			a.Add("has current objects expired by lifecycle rule %q, and the fleet needs every one of them; leave this prefix out of the rule", aws.ToString(rule.ID))
		}
		if slices.ContainsFunc(rule.Transitions, func(t types.Transition) bool { return archived(types.StorageClass(t.StorageClass)) }) {
			a.Add("has objects archived by lifecycle rule %q, where they cannot be read, rewritten or verified; use GLACIER_IR at the coldest", aws.ToString(rule.ID))
		}
	}
	if !aborts && role != "journal" && role != "keys" {
		a.Add("keeps the parts of an upload whose writer died until they are swept; add a lifecycle rule with AbortIncompleteMultipartUpload after 1 day")
	}
	if prefix, ok := rewritten[role]; ok && versioned && !prunes {
		a.Add("keeps every version of each manifest and record, and they pile up; add a lifecycle rule with NoncurrentVersionExpiration for the prefix %q", prefix)
	}
}

// scopeOf returns a rule's prefix, and whether it takes everything there, whatever its tags and size.
func scopeOf(rule types.LifecycleRule) (prefix string, everything bool) {
	switch f := rule.Filter; {
	case f == nil:
		return aws.ToString(rule.Prefix), true //nolint:staticcheck // older rules have only this
	case f.And != nil:
		return aws.ToString(f.And.Prefix), false
	default:
		return aws.ToString(f.Prefix), f.Tag == nil && f.ObjectSizeGreaterThan == nil && f.ObjectSizeLessThan == nil
	}
}

// touches reports whether a rule with this prefix applies to any object of the store.
func (b *bucket) touches(prefix string) bool {
	return strings.HasPrefix(b.prefix, prefix) || strings.HasPrefix(prefix, b.prefix)
}
