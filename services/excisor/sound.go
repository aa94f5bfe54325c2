package excisor

import (
	"cmp"
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// soundness is when nothing that a plan relies on was last seen to be missing or stale.
type soundness struct {
	sync.Mutex
	until time.Time
	// promised means that the catalog was seen to cover all that the fleet has promised.
	promised atomic.Bool
}

// checkSound fails while a source, a manifest, a table or the journal is behind where it was, or has left the catalog. A plan would then
// miss what a lost source had, or what came back with an earlier copy, and its request would end with that still there.
// A look that finds nothing stands for a while, since every store also checks what it reads.
func (s *service) checkSound(ctx context.Context, _ struct{}) (struct{}, error) {
	s.sound.Lock()
	defer s.sound.Unlock()
	began := time.Now()
	if began.Before(s.sound.until) {
		return struct{}{}, nil
	}
	setbacks, err := s.Setbacks(ctx)
	for _, x := range setbacks {
		if !strings.HasSuffix(x.Name, "/"+journal.SigningKeyKey) && !strings.HasPrefix(x.Name, "backups/") { // only a receipt needs those
			return struct{}{}, &x
		}
	}
	err = cmp.Or(err, s.keepPromise(ctx), s.Databases().Each(ctx, func(ctx context.Context, database string) error {
		log, err := s.Lake.Log(database).Manifest(ctx)
		if err != nil {
			return err
		}
		return epoch.Check(ctx, s.Sources[database], s.Journal, database, log)
	}))
	if err == nil {
		s.sound.until = time.Now().Add(max(time.Second, 100*time.Since(began)))
	}
	return struct{}{}, err
}
