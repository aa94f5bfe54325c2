package verify

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// noteLingering notes the files that stay for outside readers. They are searched as any other, and
// what they hold is a finding, but one that says when it will go. It comes before the search,
// since a manifest no longer tells of a file that went just after it was read.
func (r *run) noteLingering(ctx context.Context, sc *scope) error {
	if r.Lake.Linger == nil {
		return nil
	}
	heads, err := r.heads(ctx, sc.database)
	sc.lingering = map[string]lingering{}
	for prefix, head := range heads {
		for key, left := range r.Lake.Linger.Left(head) {
			sc.lingering[key] = lingering{r.Lake.Store.URL(prefix) + " (replaced files that linger)", r.Now().Add(left).UTC()}
		}
	}
	return err
}

// heads returns, by folder, what the manifests of a database's segments and cache say of their replaced files.
func (r *run) heads(ctx context.Context, database string) (map[string]lake.Head, error) {
	logFolder, cacheFolder := r.Lake.Log(database), r.Lake.Cache(database)
	log, err := logFolder.Manifest(ctx)
	if err != nil {
		return nil, err
	}
	cache, err := cacheFolder.Manifest(ctx)
	return map[string]lake.Head{logFolder.Prefix: log.Head, cacheFolder.Prefix: cache.Head}, err
}

// lingering is where a replaced file is reported, and when it will have gone. A
// folder's are one place, so that however many they are, they hide no other finding.
type lingering struct {
	place string
	until time.Time
}

// placeOf returns the name under which a file of the lake is reported.
func (r *run) placeOf(sc *scope, key string) string {
	if l, lingers := sc.lingering[key]; lingers {
		return l.place
	}
	return r.Lake.Store.URL(key)
}

// found notes that the file holds something of some requests'. The zero value does nothing.
func (l lingering) found(cases []*inquiry) {
	for _, c := range cases {
		if l.until.After(c.lingers[l.place]) {
			c.lingers[l.place] = l.until
		}
	}
}

// noteLocks explains the findings in files that their writer could not remove.
// It makes no finding go away; only an operator can.
func (r *run) noteLocks(ctx context.Context, sc *scope) error {
	found := slices.DeleteFunc(slices.Clone(sc.cases), func(c *inquiry) bool { return len(c.findings) == 0 })
	if len(found) == 0 {
		return nil
	}
	heads, err := r.heads(ctx, sc.database)
	for _, head := range heads {
		for name, until := range head.Locked {
			key, _, _ := strings.Cut(name, blob.VersionMark)
			for _, c := range found {
				c.locks[r.Lake.Store.URL(key)] = until
			}
		}
	}
	return err
}
