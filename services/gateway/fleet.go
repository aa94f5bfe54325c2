package gateway

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/rpc"
)

// settleOrder follows the data, so each service finds its input up to date.
var settleOrder = []string{"requests", "excisor", "extractor", "cache", "serving", "series", "vault", "backups"}

func (r router) fleet() {
	long(r, route("POST /v1/sync", "Wait until the fleet is idle", access.Operator), r.sync)
	cacheWork := func(action string, method rpc.Method[api.CacheWork, api.CacheDone]) func(context.Context, *body[*api.CacheWork]) (api.CacheDone, error) {
		return func(ctx context.Context, in *body[*api.CacheWork]) (api.CacheDone, error) {
			done, err := method.Call(ctx, r.Bus.Conn, orZero(in.Body))
			if err == nil {
				err = r.note(ctx, action, orZero(in.Body).Database)
			}
			return done, err
		}
	}
	long(r, route("POST /v1/caches/flush", "Apply the deletions that wait for a batch window", access.Operator), cacheWork("cache-flushed", api.FlushCache))
	long(r, route("POST /v1/caches/rebuild", "Rebuild whole caches from the segments", access.Operator), cacheWork("cache-rebuilt", api.RebuildCache))
}

// note puts an operator's act in the audit record.
func (s *service) note(ctx context.Context, action, detail string) error {
	_, err := api.Note.Call(ctx, s.Bus.Conn, api.AuditEntry{About: "fleet", Action: action, Detail: detail})
	return err
}

// sync makes every service do what is due, until a whole round of that leaves
// no event unfinished and brings no new one about a request.
func (s *service) sync(ctx context.Context, _ *struct{}) (settled api.Settled, err error) {
	for round := 0; ; round++ {
		if err := s.quiet(ctx); err != nil {
			return settled, err
		}
		before, err := s.Bus.Published(ctx)
		if err != nil {
			return settled, err
		}
		var failures []error
		settled = api.Settled{}
		for _, service := range settleOrder {
			answer, err := api.Settle(service).Call(ctx, s.Bus.Conn, api.Settling{Retry: round == 0})
			if settled.Stalled += answer.Stalled; err != nil {
				failures = append(failures, fmt.Errorf("%s: %v", service, err)) //nolint:errorlint // whatever its kind, sync has failed
			}
		}
		if err := s.quiet(ctx); err != nil {
			return settled, err
		}
		if after, err := s.Bus.Published(ctx); err != nil || after == before {
			return settled, errors.Join(append(failures, err)...)
		}
	}
}

// quiet waits until no consumer has an unfinished event.
func (s *service) quiet(ctx context.Context) error {
	for pause := 2 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		backlog, err := s.Bus.Backlog(ctx)
		if err != nil || len(backlog) == 0 {
			return err
		}
		var busy []string
		for _, consumer := range slices.Sorted(maps.Keys(backlog)) {
			busy = append(busy, fmt.Sprintf("%s (%d)", consumer, backlog[consumer]))
		}
		rpc.Progress(ctx, "waiting for %s", strings.Join(busy, ", "))
		time.Sleep(pause)
	}
}
