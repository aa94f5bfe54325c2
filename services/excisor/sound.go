package excisor

import (
	"cmp"
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// soundness is when nothing that a plan relies on was last seen to be missing or stale.
type soundness struct {
	state, tags look
	// promised means that the catalog was seen to cover all that the fleet has promised.
	promised atomic.Bool
}

// look is a check that is not repeated for a while once it has passed: a hundred times as long as it took, or a
// second.
type look struct {
	sync.Mutex
	until time.Time
}

func (l *look) take(ctx context.Context, check func(context.Context) error) error {
	l.Lock()
	defer l.Unlock()
	began := time.Now()
	if began.Before(l.until) {
		return nil
	}
	err := check(ctx)
	if err == nil {
		l.until = time.Now().Add(max(time.Second, 100*time.Since(began)))
	}
	return err
}

// checkSound fails while no person's erasure can be planned.
func (s *service) checkSound(ctx context.Context, _ struct{}) (struct{}, error) {
	return struct{}{}, s.soundFor(ctx, false)
}

// soundFor fails while a plan could miss something. It does not check the tags for an ad hoc excision, which uses
// none, and may be the operator's way to remove the untagged values.
func (s *service) soundFor(ctx context.Context, adHoc bool) error {
	if err := s.sound.state.take(ctx, s.checkState); err != nil || adHoc {
		return err
	}
	return s.sound.tags.take(ctx, func(ctx context.Context) error { return s.Databases().Each(ctx, s.checkUntaggedByRename) })
}

// checkState fails while a source, a manifest, a table or the journal is behind where it was, or has left the catalog. A plan would then
// miss what a lost source had, or what came back with an earlier copy, and its request would end with that still there.
// It need not be run for each plan, since every store also checks what it reads.
func (s *service) checkState(ctx context.Context) error {
	setbacks, err := s.Setbacks(ctx)
	for _, x := range setbacks {
		if !strings.HasSuffix(x.Name, "/"+journal.SigningKeyKey) && !strings.HasPrefix(x.Name, "backups/") { // only a receipt needs those
			return &x
		}
	}
	return cmp.Or(err, s.checkPromise(ctx), s.Databases().Each(ctx, func(ctx context.Context, database string) error {
		_, err := s.aligned(ctx, database)
		return err
	}))
}
