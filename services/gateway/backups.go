package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/access"
	"github.com/expunge-fleet/expunge/services/internal/api"
)

type restoreChoice struct {
	Stores []string `json:"stores,omitempty" doc:"Only these of the snapshot's stores."`
}

func (r router) backups() {
	long(r, route("POST /v1/backups", "Take a snapshot", access.Operator),
		func(ctx context.Context, in *body[*api.NewBackup]) (api.Backup, error) {
			return api.CreateBackup.Call(ctx, r.Bus.Conn, orZero(in.Body))
		})
	answer(r, route("GET /v1/backups", "List the snapshots that are not retired", access.Legal, access.Operator, access.Auditor), ask(r, api.ListBackups))
	long(r, route("POST /v1/backups/{id}/restore", "Restore a snapshot, with every erasure applied", access.Operator),
		func(ctx context.Context, in *struct {
			ID   string `path:"id"`
			Body *restoreChoice
		},
		) (api.Restored, error) {
			return api.RestoreBackup.Call(ctx, r.Bus.Conn, api.Restoring{Backup: in.ID, Stores: orZero(in.Body).Stores})
		})
}
