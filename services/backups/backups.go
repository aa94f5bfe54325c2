// Package backups takes and retires encrypted snapshots of the stores that it
// is given, and restores them without bringing anyone back.
//
// It consumes BackupRequested, takes one snapshot for a batch, and publishes
// BackedUp. The rest is its schedule, and the gateway's questions.
package backups

import (
	"context"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Service is the backups service. It saves and restores the kinds of store in their order.
func Service(stores ...snapshot.Store) boot.Service {
	return boot.Service{Name: "backups", Tasks: func(env boot.Env) []worker.Task { return (&service{Env: env, stores: stores}).tasks() }}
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
	served served // in the working lease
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
		if x.State != snapshot.Shredded && x.Kind != "" {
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
