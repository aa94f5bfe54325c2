package verify

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/datomic/lake"
)

// noteLingering notes the files that stay for outside readers. They are searched as any other, and
// what they hold is a finding, but one that says when it will go. It comes before the search,
// since a manifest no longer tells of a file that went just after it was read.
func (r *run) noteLingering(ctx context.Context, sc *scope) error {
	if r.Lake.Linger == nil {
		return nil
	}
	logFolder, cacheFolder := r.Lake.Log(sc.database), r.Lake.Cache(sc.database)
	log, err := logFolder.Manifest(ctx)
	if err != nil {
		return err
	}
	cache, err := cacheFolder.Manifest(ctx)
	sc.lingering = map[string]lingering{}
	for prefix, head := range map[string]lake.Head{logFolder.Prefix: log.Head, cacheFolder.Prefix: cache.Head} {
		for key, left := range r.Lake.Linger.Left(head) {
			sc.lingering[key] = lingering{r.Lake.Store.URL(prefix) + " (replaced files that linger)", r.Now().Add(left).UTC()}
		}
	}
	return err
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
