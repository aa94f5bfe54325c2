package runner

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/streams"
)

// Service returns the service that plans and erases for a configured store, or else the one that verifies it.
func Service(cfg *config.Config, entry config.Store, factories []store.Factory, verifies bool) (boot.Service, error) {
	f, settings, err := cfg.Settings(entry, factories, verifies)
	name := streams.StoreService(entry.Name)
	if verifies {
		name = streams.VerifyingService(entry.Name)
	}
	return boot.Service{Name: name, Tasks: func(env boot.Env) []worker.Task {
		return []worker.Task{func(g *worker.Group, rt worker.Runtime) error {
			s := Store{Name: entry.Name, Assurance: f.Assurance, configured: true, holds: env.Ledger.Restrictions()}
			resources := store.Resources{Name: entry.Name, Catalog: &env.Config.Catalog, Log: env.Log, Now: env.Now, Debts: env.Journal.Debts(entry.Name)}
			if !verifies {
				resources.State, resources.Past = s.state(env), s.past(env)
			}
			opened, err := settings.Open(env.Carry(g.Working), resources)
			if err != nil {
				return s.blame(err)
			}
			if closer, closes := opened.(io.Closer); closes {
				context.AfterFunc(g.Working, func() { _ = closer.Close() }) // the process is ending
			}
			s.Verifier = opened
			for _, task := range s.tasks(env, verifies) {
				if err := task(g, rt); err != nil {
					return err
				}
			}
			return nil
		}}
	}}, err
}

func (s Store) tasks(env boot.Env, verifies bool) []worker.Task {
	maintain := func(ctx context.Context) error {
		if m, maintains := s.Verifier.(store.Maintainer); maintains && !verifies {
			defer env.Lease(ctx, s.Name)()
			return m.Maintain(ctx)
		}
		return nil
	}
	settle := api.Settle(env.Service).Serve(func(ctx context.Context, _ api.Settling) (api.Settled, error) { return api.Settled{}, maintain(ctx) })
	if verifies {
		return append(verifying{env, s}.tasks(), settle)
	}
	tasks := Runner{env, []Store{s}}.Tasks()
	if lifter, lifts := s.Verifier.(Lifter); lifts {
		tasks = append(tasks, LiftOf(s.Name).Serve(lifter.Lift))
	}
	return append(tasks, settle, auditOf(env.Service).Serve(s.audit), worker.Every("maintain", time.Minute, maintain))
}

func (s Store) state(env boot.Env) func(context.Context, func([]byte) ([]byte, error)) error {
	return func(ctx context.Context, change func([]byte) ([]byte, error)) error {
		_, err := stored.Update(ctx, env.Journal.Store, "stores/"+s.Name+".json", func(state *[]byte, _ bool) error {
			after, err := change(slices.Clone(*state))
			if err == nil && slices.Equal(after, *state) {
				return stored.Unchanged
			}
			*state = after
			return err
		})
		return err
	}
}

func (s Store) past(env boot.Env) func(context.Context) (store.Batch, error) {
	var mu sync.Mutex
	follower, requests := env.Ledger.Requests(ledger.Past), map[string]ledger.Request{}
	return func(ctx context.Context) (store.Batch, error) {
		mu.Lock()
		defer mu.Unlock()
		err := follower.CatchUp(ctx, func(r ledger.Request) {
			if r.State.Authorised() && slices.Contains(r.Stores, s.Name) {
				requests[r.ID] = ledger.Request{ID: r.ID, State: r.State, Planned: r.Planned}
			}
		}, func() {})
		var erasures []Erasure
		for _, r := range requests {
			if err == nil {
				erasures = append(erasures, Erasure{Request: r})
				erasures[len(erasures)-1].Plan, err = env.Journal.Plan(ctx, r.ID, r.Planned)
			}
		}
		if err != nil {
			return store.Batch{}, err
		}
		batch, failures, err := s.newBatch(ctx, env, Erasing, erasures)
		return batch, errors.Join(append(failures, err)...)
	}
}
