package requests

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// The origins of the requests that nobody submitted.
const (
	originSource     = "source"
	originRetention  = "retention"
	originLate       = "late-writes"
	originCatchUp    = "catch-up"
	originObligation = "obligation"
)

// ownName returns the fingerprint and the id of a request of the fleet's own. The same
// name is the same request for ever, and no sender's key can stand for it.
func (s *service) ownName(origin string, name ...string) (digest, id string) {
	digest = s.Keys.Hash("raised-request", append(name, origin)...)
	return digest, uuid.NewSHA1(uuid.Nil, []byte(digest)).String()
}

// raise accepts a removal that names no person.
func (s *service) raise(ctx context.Context, origin string, x ledger.AdHoc, name ...string) error {
	digest, id := s.ownName(origin, name...)
	if _, done := s.raised.Load(digest); done {
		return nil
	}
	r := ledger.Request{ID: id, Origin: origin, AdHoc: &x}
	_, err := s.accept(rpc.WithActor(ctx, ""), r, []string{digest}, nil, nil)
	if err == nil {
		s.raised.Store(digest, true)
	}
	return err
}

func (s *service) sourceChanged(ctx context.Context, e worker.Scoped) ([]event.Event, error) {
	if err := s.Databases().Check(e.About().Database); err != nil {
		return nil, err
	}
	if rewound, is := e.(event.SourceRewound); is {
		return nil, s.rewound(ctx, rewound)
	}
	return nil, s.followDirect(ctx, e.About().Database)
}

// followDirect raises a request for each transaction that excised with none. It
// goes by the source's permanent records, so an ExcisionSeen that is lost costs only time.
func (s *service) followDirect(ctx context.Context, database string) error {
	position, err := s.sources.Position(ctx, database)
	if before, _ := s.followed.Load(database); err != nil || before == position {
		return err
	}
	err = s.sources.Direct(ctx, database, func(t int64, instant time.Time) error {
		return s.raise(ctx, originSource, ledger.AdHoc{Database: database, T: t}, database, fmt.Sprint(t, instant.UnixMilli()))
	})
	if err == nil {
		s.followed.Store(database, position)
	}
	return err
}

// applyRetention raises a request for each rule, shard and period. A period that
// was missed needs none, since the next one takes all that is older.
func (s *service) applyRetention(ctx context.Context) (err error) {
	for _, rule := range s.Config.Retention {
		x := ledger.AdHoc{Series: rule.Series, Retention: true, From: rule.From}
		x.Attribute, x.Before = rule.Attribute, s.Now().UTC().Truncate(rule.Every).Add(-rule.After)
		databases := []string{""}
		if db, is := s.Config.Catalog.Database(rule.Database); is {
			databases = nil
			for _, shard := range db.Shards {
				databases = append(databases, shard+"/"+db.Name)
			}
		}
		for _, x.Database = range databases {
			err = errors.Join(err, s.raise(ctx, originRetention, x, x.Database, x.Series, journal.Name(x.Excision)+x.From))
		}
	}
	return err
}
