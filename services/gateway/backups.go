package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

type restoreChoice struct {
	Stores  []string `json:"stores,omitempty" doc:"Only these of the snapshot's stores."`
	Without []string `json:"without,omitempty" doc:"Go on without these requests, if their records cannot be read. Their people may come back."`
}

func (s *service) backups() {
	route.Long(s.Router, route.New("POST /v1/backups", "Take a snapshot", operator),
		func(ctx context.Context, in *route.Body[*api.NewBackup]) (api.Backup, error) {
			return api.CreateBackup.Call(ctx, s.Bus.Conn, route.OrZero(in.Body))
		})
	route.Answer(s.Router, route.New("GET /v1/backups", "List the snapshots that are not retired", legal, operator, auditor), route.Ask(s.Router, api.ListBackups))
	route.Long(s.Router, route.New("POST /v1/backups/{id}/restore", "Restore a snapshot, with every erasure applied", operator),
		func(ctx context.Context, in *struct {
			ID   string `path:"id"`
			Body *restoreChoice
		},
		) (api.Restored, error) {
			choice := route.OrZero(in.Body)
			return api.RestoreBackup.Call(ctx, s.Bus.Conn, api.Restoring{Backup: in.ID, Stores: choice.Stores, Without: choice.Without})
		})
}
