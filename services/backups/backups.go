// Package backups takes and retires encrypted snapshots of the stores that it
// is given, and restores them without bringing anyone back.
//
// It consumes BackupRequested, takes one snapshot for a batch, and publishes
// BackedUp. The rest is its schedule, and the gateway's questions.
package backups

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Service is the backups service. It saves and restores the kinds of store in their order.
func Service(stores ...snapshot.Store) boot.Service {
	return boot.Service{Name: "backups", Tasks: func(env boot.Env) []worker.Task { return (&service{env, stores}).tasks() }}
}

func (s *service) tasks() []worker.Task {
	return []worker.Task{
		worker.Batches("backups-first", s.first),
		api.CreateBackup.Serve(s.create),
		api.ListBackups.Serve(s.list),
		api.RestoreBackup.Serve(s.restore),
		// Apart, so that no long snapshot holds up a retirement.
		worker.Every("retire", early/2, s.retireDue),
		worker.Every("cycles", time.Minute, s.runCycles),
		worker.Every("sweep", 24*time.Hour, s.sweep),
		api.Settle("backups").Serve(func(ctx context.Context, _ api.Settling) (api.Settled, error) {
			return api.Settled{}, errors.Join(s.runCycles(ctx), s.retireDue(ctx), s.sweep(ctx))
		}),
	}
}

type service struct {
	boot.Env
	stores []snapshot.Store
}

// working is the lease of whoever takes or restores a snapshot.
const working = "snapshots"

func (s *service) note(ctx context.Context, id, action, detail string) error {
	_, err := api.Note.Call(ctx, s.Bus.Conn, api.AuditEntry{About: id, Action: action, Detail: detail})
	return err
}

func view(x snapshot.Snapshot) api.Backup {
	return api.Backup{
		ID: x.ID, State: string(x.State), Kind: x.Kind, Base: x.Base, Began: x.Began, Retires: x.Retires,
		Bytes: x.Bytes, Stores: append([]string{}, x.Stores...), LeftOut: x.LeftOut,
	}
}

func (s *service) list(ctx context.Context, _ struct{}) (api.BackupList, error) {
	c, err := snapshot.Read(ctx, s.Env)
	all := api.BackupList{Backups: []api.Backup{}}
	for _, x := range c.Snapshots {
		if x.State != snapshot.Shredded {
			all.Backups = append(all.Backups, view(x))
		}
	}
	return all, err
}

func (s *service) create(ctx context.Context, in api.NewBackup) (api.Backup, error) {
	defer s.Lease(ctx, working)()
	x, err := s.take(ctx, order{kind: "manual", retires: s.Now().Add(s.Config.Backups.Keep.Manual), incremental: in.Incremental, shorten: true})
	if err == nil {
		err = s.note(ctx, x.ID, "backup-created", "")
	}
	return view(x), err
}

// first takes one snapshot for the requests that wait for one, unless there is one since their plans.
func (s *service) first(ctx context.Context, _ string, events []event.BackupRequested) []worker.Result {
	results := make([]worker.Result, len(events))
	var planned time.Time
	for i, e := range events {
		r, err := s.Ledger.Get(ctx, e.Request)
		if errors.Is(err, blob.ErrNotFound) {
			err = worker.Park(errors.New("the ledger has no such request"))
		}
		if results[i].Err = err; err != nil || !r.State.Undecided() || r.Round != e.Round || r.Planned != e.Round {
			continue
		}
		plan, err := s.Journal.Plan(ctx, r.ID, e.Round)
		if results[i] = (worker.Result{Events: []event.Event{event.BackedUp(e)}, Err: err}); plan.Made.After(planned) {
			planned = plan.Made
		}
	}
	if planned.IsZero() {
		return results
	}
	defer s.Lease(ctx, working)()
	c, err := snapshot.Read(ctx, s.Env)
	if err == nil && !slices.ContainsFunc(c.Snapshots, func(x snapshot.Snapshot) bool {
		return s.usable(x) && x.Began.After(planned) && x.Retires.Sub(x.Began) >= s.Config.Backups.Keep.First-early
	}) {
		_, err = s.take(ctx, order{kind: "first", retires: s.Now().Add(s.Config.Backups.Keep.First), incremental: true})
	}
	return worker.Fail(results, err)
}
