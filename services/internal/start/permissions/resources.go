package permissions

import (
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/storage/marks"
)

// docs/guides/aws.md says what each action is for. A store that is not on AWS adds nothing to a policy.
var (
	toList   = []string{"s3:ListBucket", "s3:ListBucketVersions", "s3:ListBucketMultipartUploads"}
	toRead   = []string{"s3:GetObject", "s3:GetObjectVersion"}
	toRecord = []string{"s3:PutObject"}
	toOwn    = []string{
		"s3:PutObject", "s3:PutObjectTagging", "s3:GetObjectTagging", "s3:GetObjectVersionTagging", "s3:AbortMultipartUpload",
		"s3:DeleteObject", "s3:DeleteObjectVersion", "s3:GetObjectRetention", "s3:GetObjectLegalHold",
	}
	toAdvise = []string{"s3:GetBucketVersioning", "s3:GetReplicationConfiguration", "s3:GetBucketObjectLockConfiguration", "s3:GetLifecycleConfiguration"}
)

func (r *role) onBucket(sid string, actions []string, store config.Location) *role {
	if scheme, rest := store.Split(); scheme == "s3" {
		bucket, _, _ := strings.Cut(rest, "/")
		r.allow(sid, actions, r.arn("s3")+"::"+literal(bucket))
	}
	return r
}

// onObjects takes patterns of keys, relative to the store's prefix.
func (r *role) onObjects(sid string, actions []string, store config.Location, keys ...string) *role {
	if scheme, rest := store.Split(); scheme == "s3" {
		for _, key := range keys {
			r.allow(sid, actions, r.arn("s3")+"::"+literal(strings.TrimRight(rest, "/"))+"/"+key)
		}
	}
	return r
}

// reads also grants the listing of the bucket, without which S3 answers 403 for a missing object.
func (r *role) reads(store config.Location, keys ...string) *role {
	return r.onBucket("List", toList, store).onObjects("Read", toRead, store, keys...)
}

// records grants writing, and no removal.
func (r *role) records(store config.Location, keys ...string) *role {
	return r.onObjects("Record", toRecord, store, keys...)
}

// roots grants writing some roots of a store, and their marks.
func (r *role) roots(setting string, store config.Location, keys string) *role {
	return r.records(store, keys).records(r.cfg.Storage.Journal, marks.Prefix+setting+"/"+keys)
}

// owns grants writing, rewriting and removal.
func (r *role) owns(store config.Location, keys ...string) *role {
	return r.onObjects("WriteAndRemove", toOwn, store, keys...)
}

// usesKeys grants the hashing key, the keys in these folders of the keyring, and their unwrapping.
func (r *role) usesKeys(folders ...string) *role {
	s := r.cfg.Storage
	r.reads(s.Keys, "hashing.key")
	for _, folder := range folders {
		r.reads(s.Keys, "keys/"+folder+"/*")
	}
	return r.unwraps()
}

func (r *role) unwraps() *role {
	s := r.cfg.Storage
	return r.onKey("MasterKey", s.MasterKey, "kms:Decrypt").onKey("PreviousMasterKey", s.PreviousMasterKey, "kms:Decrypt")
}

// wraps takes in the previous key, with which a service goes on wrapping from when its policy is applied until it restarts.
func (r *role) wraps() *role {
	s := r.cfg.Storage
	return r.onKey("MasterKey", s.MasterKey, "kms:Encrypt").onKey("PreviousMasterKey", s.PreviousMasterKey, "kms:Encrypt")
}

func (r *role) makesKeys(folder string) *role {
	return r.usesKeys(folder).wraps().records(r.cfg.Storage.Keys, "keys/"+folder+"/*")
}

// ownsKeys grants making them, and destroying them.
func (r *role) ownsKeys(folder string) *role {
	return r.usesKeys(folder).wraps().owns(r.cfg.Storage.Keys, "keys/"+folder+"/*")
}

// keepsRefused grants the refused messages in a folder of the journal, and their keys.
func (r *role) keepsRefused(folder string) *role {
	return r.reads(r.cfg.Storage.Journal, folder+"/*").owns(r.cfg.Storage.Journal, folder+"/*").ownsKeys(folder)
}

// onKey takes a KMS key's id, alias or ARN. A policy can name a key only by
// its own ARN, so an alias becomes a condition on every key.
func (r *role) onKey(sid string, key config.Location, actions ...string) *role {
	scheme, name := key.Split()
	if scheme != "kms" {
		return r
	}
	account := r.arn("kms") + "*:*:"
	if parts := strings.SplitN(name, ":", 6); len(parts) == 6 && parts[0] == "arn" {
		account, name = literal(strings.TrimSuffix(name, parts[5])), parts[5]
	}
	if strings.HasPrefix(name, "alias/") {
		r.allow(sid, actions, account+"key/*").Condition = map[string]map[string]string{"ForAnyValue:StringEquals": {"kms:ResourceAliases": literal(name)}}
	} else {
		r.allow(sid, actions, account+"key/"+literal(strings.TrimPrefix(name, "key/")))
	}
	return r
}

// onTables grants DynamoDB's calls on every table with the prefix, since a dataset that was removed keeps its table.
func (r *role) onTables(calls ...string) *role {
	scheme, prefix := r.cfg.Storage.Tables.Split()
	if scheme != "dynamodb" {
		return r
	}
	for _, call := range calls {
		if action := []string{"dynamodb:" + call}; strings.HasPrefix(call, "List") { // these take no resource
			r.allow("FindTables", action, "*")
		} else {
			r.allow("Tables", action, r.arn("dynamodb")+"*:*:table/"+literal(prefix)+"*")
		}
	}
	return r
}

// seesTableCopies grants the calls that find a table's backups, streams and exports. None of them reads a row.
func (r *role) seesTableCopies() *role {
	if scheme, _ := r.cfg.Storage.Tables.Split(); scheme == "dynamodb" {
		r.allow("FindTables", []string{"backup:ListBackupVaults"}, "*")
		r.allow("BackupVaults", []string{"backup:ListRecoveryPointsByBackupVault"}, r.arn("backup")+"*:*:backup-vault:*")
	}
	return r.onTables("DescribeTable", "DescribeContinuousBackups", "DescribeKinesisStreamingDestination", "ListBackups", "ListExports")
}
