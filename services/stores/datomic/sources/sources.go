// Package sources answers the questions that the requests service has for the databases, such as whom a hold
// covers. requests calls it directly, and no step of an erasure waits for it.
package sources

import (
	"context"
	"fmt"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/epoch"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Open returns the databases as requests takes them.
func Open(env boot.Env) api.Sources { return sources{env} }

type sources struct{ boot.Env }

func (s sources) Vet(ctx context.Context, ids api.Identifiers) error {
	return resolve.Vet(ctx, s.Env, ids)
}

func (s sources) Trace(ctx context.Context, kind ledger.RestrictionKind, ids api.Identifiers) (ledger.Footprint, error) {
	return resolve.Trace(ctx, s.Env, resolve.Question{Identifiers: ids}, s.listener(kind))
}

func (s sources) Extend(ctx context.Context, r *ledger.Restriction) (bool, error) {
	return resolve.Extend(ctx, s.Env, r, s.listener(r.Kind))
}

// listener asks the configured stores, whose accounts may tie a held person to more identifiers.
func (s sources) listener(kind ledger.RestrictionKind) resolve.Listener {
	if kind != ledger.Hold || len(s.Config.Stores) == 0 {
		return nil
	}
	return func(ctx context.Context, answer resolve.Answer) (person.Hearsay, int, error) {
		var plan journal.Plan
		own := api.IdentifiersOf(answer.Own)
		answer.Describe(&plan, &s.Config.Catalog, s.Keys, own)
		sights, err := runner.Preview(ctx, s.Env, s.Config.ConfiguredStores(), runner.Previewing{ID: uuid.NewString(), Plan: plan, Identifiers: own, Quietly: true})
		heard, records := person.Hearsay{}, 0
		for _, seen := range sights {
			heard.Add(seen.Hearsay)
			records += seen.Total() + seen.Retained.Records()
		}
		return heard, records, err
	}
}

func (s sources) Screen(ctx context.Context, people []api.Identifiers) ([]bool, map[string]int64, error) {
	if _, err := api.CheckSound.Call(ctx, s.Bus.Conn, struct{}{}); err != nil {
		return nil, nil, err
	}
	view, err := resolve.Open(ctx, s.Config, s.Sources, nil)
	if err != nil {
		return nil, nil, err
	}
	basis := map[string]int64{}
	for _, shard := range view.Shards {
		basis[shard.Name] = shard.Basis
	}
	absent, err := view.Screen(ctx, people)
	return absent, basis, err
}

func (s sources) Position(ctx context.Context, database string) (string, error) {
	info, err := s.Sources[database].Info(ctx)
	if err != nil {
		return "", fmt.Errorf("reach %s: %w", database, err)
	}
	instant, err := epoch.Instant(ctx, s.Sources[database], info.BasisT)
	return fmt.Sprint(info.BasisT, instant.UnixMilli()), err
}

func (s sources) AdHoc(ctx context.Context, in api.Excision) (ledger.AdHoc, error) {
	return resolve.AdHoc(ctx, s.Env, in)
}

func (s sources) Direct(ctx context.Context, database string, found func(t int64, instant time.Time) error) error {
	records, err := s.Sources[database].Excisions(ctx, "")
	if err != nil {
		return err
	}
	var last int64
	for _, record := range records {
		if record.Request != "" || record.T == last {
			continue
		}
		last = record.T
		instant, err := epoch.Instant(ctx, s.Sources[database], record.T)
		if err == nil {
			err = found(record.T, instant)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s sources) GarbageDue(ctx context.Context, r ledger.Request, excised time.Time) (time.Time, error) {
	for _, database := range r.Databases {
		src, configured := s.Sources[database]
		if !configured {
			continue
		}
		info, err := src.Info(ctx)
		if err != nil {
			return time.Time{}, err
		}
		if !info.KeepsGarbage {
			continue
		}
		if gone, err := s.collected(ctx, r.ID, database, excised); err != nil || !gone {
			return excised.Add(s.Config.Excisor.CollectGarbage.OlderThan), err
		}
	}
	return time.Time{}, nil
}

// collected reports whether a collection came after a request's excision, and reached back to it.
// The source reads a cut-off by its own clock, so that one must bear it out too.
func (s sources) collected(ctx context.Context, request, database string, excised time.Time) (bool, error) {
	last, err := s.Journal.Garbage(ctx, database)
	if err != nil || !last.CutOff.After(excised) {
		return false, err
	}
	removal, err := s.Journal.Removal(ctx, request, database)
	if err != nil || last.T < removal.T() {
		return false, err
	}
	transacted, err := epoch.Instant(ctx, s.Sources[database], removal.T())
	return last.CutOff.After(transacted), err
}
