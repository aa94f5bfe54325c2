package s3blob

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/cloud"
)

// deletesToACall is S3's limit, which other servers do not enforce.
const deletesToACall = 1000

// Remove implements [blob.Store]. It deletes each version by its id, since a plain
// delete would only add a marker. An object that is locked gets a marker, so that
// the folder's readers no longer meet it.
func (b *bucket) Remove(ctx context.Context, names ...string) error {
	named, keys := map[string]bool{}, map[string]bool{}
	for _, name := range names {
		if folder, is := strings.CutSuffix(name, blob.EmptyFolder); is {
			name = folder + "/" // the object that a console makes for it
		}
		key, _, err := splitName(name)
		if err != nil {
			return err
		}
		named[name], keys[key] = true, true
	}
	if len(names) == 0 {
		return nil
	}
	for attempt := 1; ; attempt++ {
		r := &removal{bucket: b, named: named, keys: slices.Sorted(maps.Keys(keys))}
		err := r.run(ctx)
		if err == nil && attempt < cloud.Attempts && slices.ContainsFunc(r.refused, refusal.passing) {
			if err = cloud.Pause(ctx, attempt); err == nil {
				continue
			}
		}
		if err != nil {
			return fmt.Errorf("remove from %s: %w", b.URL(""), err)
		}
		return r.outcome(ctx)
	}
}

// removal is one try at a Remove.
type removal struct {
	*bucket
	named   map[string]bool
	keys    []string // sorted
	refused []refusal
	// stuck is the first upload that could not be aborted.
	stuck error
}

// refusal is S3's answer for a version that it did not delete.
type refusal struct{ key, id, code, message string }

// passing reports whether another try may well succeed.
func (r refusal) passing() bool { return r.code != "AccessDenied" && r.code != "InvalidRequest" }

// run deletes the latest version of a key last. Otherwise a crash or a lock
// would leave an earlier one as the current object.
func (r *removal) run(ctx context.Context) error {
	// Uploads first: one that completes meanwhile is then among the versions.
	if err := r.abortUploads(ctx); err != nil {
		return err
	}
	found, err := r.find(ctx, r.keys)
	if err != nil {
		return err
	}
	var earlier, latest []version
	left := map[string]bool{} // the keys that keep an earlier version
	for _, key := range r.keys {
		for _, v := range found[key] {
			switch doomed := r.dooms(v); {
			case doomed && v.latest:
				latest = append(latest, v)
			case doomed:
				earlier = append(earlier, v)
			case !v.latest && !v.marker:
				left[key] = true
			}
		}
	}
	if err := r.delete(ctx, earlier); err != nil {
		return err
	}
	for _, refusal := range r.refused {
		left[refusal.key] = true
	}
	return r.deleteLatest(ctx, latest, left)
}

func (r *removal) dooms(v version) bool {
	// Where versioning is suspended, each new object takes over the id "null".
	return r.named[v.Key] || r.named[v.Key+blob.VersionMark+v.id] && (v.id != nullVersion || !v.Current())
}

// deleteLatest leaves a marker on top of whatever cannot go.
func (r *removal) deleteLatest(ctx context.Context, latest []version, left map[string]bool) error {
	var doomed, markers []version
	for _, v := range latest {
		if left[v.Key] && v.marker {
			continue
		} else if left[v.Key] {
			markers = append(markers, version{Info: blob.Info{Key: v.Key}})
		}
		doomed = append(doomed, v)
	}
	if err := r.delete(ctx, markers); err != nil {
		return err
	}
	// What is still uncovered waits for the next try.
	doomed = slices.DeleteFunc(doomed, func(v version) bool {
		return left[v.Key] && slices.ContainsFunc(r.refused, func(f refusal) bool { return f.key == v.Key && f.id == "" })
	})
	before := len(r.refused)
	if err := r.delete(ctx, doomed); err != nil {
		return err
	}
	markers = nil
	for _, f := range r.refused[before:] {
		isMarker := slices.ContainsFunc(doomed, func(v version) bool { return v.Key == f.key && v.marker })
		if !f.passing() && !left[f.key] && r.named[f.key] && !isMarker {
			markers = append(markers, version{Info: blob.Info{Key: f.key}})
		}
	}
	return r.delete(ctx, markers)
}

func (r *removal) abortUploads(ctx context.Context) error {
	keys := slices.DeleteFunc(slices.Clone(r.keys), func(key string) bool { return !r.named[key] && !r.named[key+blob.Writes] })
	if len(keys) == 0 {
		return nil
	}
	uploads, err := r.uploads(ctx, commonPrefix(keys))
	for _, upload := range uploads {
		if r.named[upload.Key] || r.named[upload.Key+blob.Writes] {
			if err := r.abort(ctx, upload.Key, upload.Stamp); r.stuck == nil {
				r.stuck = err
			}
		}
	}
	return err
}

// delete deletes versions, and notes the refusals that come with a status of 200.
// A version with no id stands for a new marker.
func (r *removal) delete(ctx context.Context, versions []version) error {
	for batch := range slices.Chunk(versions, deletesToACall) {
		objects := make([]types.ObjectIdentifier, len(batch))
		for i, v := range batch {
			objects[i] = types.ObjectIdentifier{Key: r.path(v.Key), VersionId: optional(v.id)}
		}
		out, err := r.client.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: &r.name, Delete: &types.Delete{Objects: objects, Quiet: aws.Bool(true)}})
		if err != nil {
			return err
		}
		for _, e := range out.Errors {
			if code := aws.ToString(e.Code); code != "NoSuchKey" && code != "NoSuchVersion" {
				key := aws.ToString(e.Key)[min(len(r.prefix), len(aws.ToString(e.Key))):]
				r.refused = append(r.refused, refusal{key, aws.ToString(e.VersionId), code, aws.ToString(e.Message)})
			}
		}
	}
	return nil
}

// outcome is a *blob.Locked only if locks explain every refusal.
func (r *removal) outcome(ctx context.Context) error {
	if r.stuck != nil || len(r.refused) == 0 {
		return r.stuck
	}
	locked := &blob.Locked{Until: map[string]time.Time{}}
	for _, f := range r.refused {
		until, err := r.lockOf(ctx, f)
		if errors.Is(err, errNoLock) {
			return fmt.Errorf("remove %s: %s: %s", r.URL(f.key), f.code, f.message)
		} else if err != nil {
			return fmt.Errorf("remove %s: %s: %s; and whether it is locked cannot be read: %w", r.URL(f.key), f.code, f.message, err)
		}
		for _, name := range []string{f.key, f.key + blob.VersionMark + f.id} {
			if known, ok := locked.Until[name]; r.named[name] && (!ok || until.IsZero() || !known.IsZero() && until.After(known)) {
				locked.Until[name] = until
			}
		}
	}
	return locked
}
