package excisor

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// notePromise adds the catalog to the journal's record of all that the fleet has promised to erase from. It returns
// the breach, if something that may hold data has left the catalog. The catalog of a process never changes, so once
// there is no breach it does not look again.
func (s *service) notePromise(ctx context.Context) (breach string, _ error) {
	if s.sound.promised.Load() {
		return "", nil
	}
	today := s.Config.Coverage()
	p, err := s.Journal.UpdatePromise(ctx, func(p *journal.Promise, _ bool) error {
		dropped, err := s.holdingData(ctx, p.Coverage, today)
		if err == nil && slices.Equal(p.Coverage, today.With(dropped)) && slices.Equal(p.Dropped, dropped) {
			return stored.Unchanged
		}
		p.Coverage, p.Dropped = today.With(dropped), dropped
		return err
	})
	s.sound.promised.Store(err == nil && len(p.Dropped) == 0)
	return p.Breach(), err
}

// checkPromise fails while something that may hold data has left the catalog.
func (s *service) checkPromise(ctx context.Context) error {
	breach, err := s.notePromise(ctx)
	if err == nil && breach != "" {
		err = errors.New(breach + ": " + journal.PromiseCure)
	}
	return err
}

// giveUp accepts an operator's word that what has left the catalog is meant to be out of reach. It returns those
// shards, stores and tags.
func (s *service) giveUp(ctx context.Context, catalog string) (dropped config.Coverage, _ error) {
	if breach, err := s.notePromise(ctx); breach == "" || err != nil {
		return nil, err
	} else if catalog != s.Config.Fingerprint() {
		return nil, rpc.Errorf(rpc.Conflict, "the excisor and the gateway have different catalogs: give every service the same configuration first")
	}
	_, err := s.Journal.UpdatePromise(ctx, func(p *journal.Promise, _ bool) error {
		dropped, *p = p.Dropped, journal.Promise{Coverage: s.Config.Coverage(), GivenUp: person.Set(p.GivenUp).With(p.Dropped.Shards()...)}
		return nil
	})
	return dropped, err
}

// tryCatalog says what would change if the fleet were given another catalog.
func (s *service) tryCatalog(ctx context.Context, next config.Coverage) (change api.CatalogChange, err error) {
	today := s.Config.Coverage()
	next = next.With(nil)
	change = api.CatalogChange{Running: s.Config.Fingerprint(), Gained: next.Without(today), Lost: today.Without(next)}
	change.Dropped, err = s.holdingData(ctx, today, next)
	return change, err
}

// holdingData returns the shards, stores and tags that one coverage has and the next lacks, and that may hold data.
func (s *service) holdingData(ctx context.Context, was, next config.Coverage) (dropped config.Coverage, _ error) {
	for _, c := range was.Without(next) {
		has := func(kind config.CoverKind, test func(config.Cover) bool) bool {
			return slices.ContainsFunc(next, func(x config.Cover) bool { return x.Kind == kind && test(x) })
		}
		samePlace, sameTag := func(x config.Cover) bool { return x.Place == c.Place }, func(x config.Cover) bool { return x.Value == c.Value }
		var holds bool
		var err error
		switch c.Kind {
		case config.CoversStore: // nothing can look into it any more
			holds = true
		case config.CoversShard:
			holds, err = s.extracted(ctx, c.Place)
		case config.CoversTag:
			holds, err = s.untaggedByCatalog(ctx, c, was, next)
		case config.CoversField:
			holds = has(config.CoversStore, samePlace) && !has(config.CoversField, func(x config.Cover) bool { return samePlace(x) && x.Name == c.Name && erased(next, x.Value) })
		case config.CoversAction:
			holds = has(config.CoversAction, samePlace) && (has(config.CoversTag, sameTag) || has(config.CoversField, sameTag))
		}
		if err != nil {
			return nil, err
		} else if holds {
			dropped = append(dropped, c)
		}
	}
	return dropped, nil
}

// erased reports whether any action covers a tag.
func erased(under config.Coverage, tag string) bool {
	return slices.ContainsFunc(under, func(c config.Cover) bool { return c.Kind == config.CoversAction && c.Value == tag })
}

func (s *service) extracted(ctx context.Context, database string) (bool, error) {
	log, err := s.Lake.Log(database).Manifest(ctx)
	return err == nil && log.T() >= datom.FirstT, err
}
