package permissions

import (
	"maps"
	"slices"
	"strings"
	"testing"
)

// holders returns whose policy has an action on exactly that resource. An alias follows it, after a space.
func holders(set Set, action, resource string) (names []string) {
	resource, alias, _ := strings.Cut(resource, " ")
	for name, policy := range set.Policies {
		if slices.ContainsFunc(policy.Statement, func(s Statement) bool {
			return slices.Contains(s.Action, action) && slices.Contains(s.Resource, resource) && s.Condition["ForAnyValue:StringEquals"]["kms:ResourceAliases"] == alias
		}) {
			names = append(names, name)
		}
	}
	return names
}

func TestPoliciesFollowTheStores(t *testing.T) {
	set := generate(t, copies+`
storage: {lake: s3://data/lake, journal: s3://data/a/journal/, keys: s3://keys, backups: /srv/backups, tables: dynamodb://bank.}
`, Options{})
	for _, c := range []struct {
		action, resource string
		only             []string
	}{
		{"s3:DeleteObjectVersion", "arn:aws:s3:::data/lake/logs/*", []string{"extractor"}},
		{"s3:PutObject", "arn:aws:s3:::data/a/journal/requests/*/receipt.json", []string{"verifier"}},
		{"s3:PutObject", "arn:aws:s3:::keys/hashing.key", []string{"requests"}},
		{"s3:GetObject", "arn:aws:s3:::data/*", nil},
		{"s3:DeleteObjectVersion", "arn:aws:s3:::web/clicks/*", []string{"series"}},
		{"s3:GetObject", "arn:aws:s3:::web/clicks/*", []string{"series", "excisor", "verifier", "backups"}},
		{"s3:ListBucketVersions", "arn:aws:s3:::web", []string{"series", "excisor", "verifier", "backups", "operator"}},
		{"s3:GetReplicationConfiguration", "arn:aws:s3:::web", []string{"operator"}},
		{"dynamodb:DescribeKinesisStreamingDestination", "arn:aws:dynamodb:*:*:table/bank.*", []string{"verifier", "operator"}},
		{"backup:ListRecoveryPointsByBackupVault", "arn:aws:backup:*:*:backup-vault:*", []string{"verifier", "operator"}},
		{"dynamodb:PutItem", "arn:aws:dynamodb:*:*:table/bank.*", []string{"serving"}},
	} {
		exactly(t, c.action+" on "+c.resource, holders(set, c.action, c.resource), c.only...)
	}
	for name, policy := range set.Policies {
		if text := string(policy.JSON()); strings.Contains(text, "/srv") || strings.Contains(text, "kms:") {
			t.Errorf("the policy of %s names a store that is not on AWS:\n%s", name, text)
		}
	}
}

func TestAServiceWithNothingOnAWSHasNoPolicy(t *testing.T) {
	set := generate(t, "storage: {tables: dynamodb://bank-}", Options{})
	exactly(t, "policies", slices.Collect(maps.Keys(set.Policies)), "serving", "excisor", "verifier", "operator")
}

func TestAKeyMayBeNamedInEveryWay(t *testing.T) {
	const account = "arn:aws:kms:sa-east-1:123456789012:"
	wrappers := []string{"requests", "gateway", "notifier", "vault", "backups", "verifier", "operator", "series"}
	for key, resource := range map[string]string{
		"alias/bank":           "arn:aws:kms:*:*:key/* alias/bank",
		account + "alias/bank": account + "key/* alias/bank",
		"1234abcd":             "arn:aws:kms:*:*:key/1234abcd",
		account + "key/1234":   account + "key/1234",
	} {
		set := generate(t, "storage: {master_key: 'kms://"+key+"', previous_master_key: kms://alias/old}", Options{})
		exactly(t, "Encrypt with "+key, holders(set, "kms:Encrypt", resource), wrappers...)
		for _, either := range []string{resource, "arn:aws:kms:*:*:key/* alias/old"} {
			exactly(t, "Decrypt with "+either, holders(set, "kms:Decrypt", either), append(wrappers, "excisor", "serving")...)
		}
		exactly(t, "Encrypt with the previous key", holders(set, "kms:Encrypt", "arn:aws:kms:*:*:key/* alias/old"), wrappers...)
	}
}

func TestAConfiguredNameIsNeverAWildcard(t *testing.T) {
	set := generate(t, `
aws: {region: cn-north-1}
storage: {lake: 's3://data/*?${aws:username}"', master_key: 'kms://*'}
`, Options{})
	exactly(t, "the lake", holders(set, "s3:PutObject", `arn:aws-cn:s3:::data/${*}${?}${$}{aws:username}"/logs/*`), "extractor")
	exactly(t, "the key", holders(set, "kms:DescribeKey", "arn:aws-cn:kms:*:*:key/${*}"), "operator")
}
