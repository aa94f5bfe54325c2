// Package vault stores people's documents, each encrypted under a key of its
// own, and erases them by destroying those keys.
//
// To the runner it is one store (erase.go).
// The gateway asks it for everything else, and content
// travels beside those calls, never through a stream.
package vault

import (
	"context"
	"errors"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// Service is the vault.
var Service = boot.Service{Name: "vault", Tasks: func(env boot.Env) []worker.Task {
	s := newService(env)
	run := runner.Runner{Env: env, Stores: []runner.Store{runner.BuiltIn(journal.Documents, erasing{s.docs, s})}}
	return append(run.Tasks(),
		vaultapi.PutDocument.Serve(s.put),
		vaultapi.ReadDocument.Serve(s.read),
		vaultapi.DescribeDocument.Serve(s.describe),
		vaultapi.ListDocuments.Serve(s.list),
		vaultapi.DeleteDocument.Serve(s.delete),
		vaultapi.RestoreDocument.Serve(s.restore),
		worker.Every("collect", time.Minute, s.tendAll),
		worker.Every("adopt", 5*time.Minute, s.adoptAll),
		worker.Every("mend", time.Hour, s.mend),
		api.Settle("vault").Serve(func(ctx context.Context, _ api.Settling) (api.Settled, error) {
			return api.Settled{}, errors.Join(s.mend(ctx), s.adoptAll(ctx), s.tendAll(ctx))
		}),
	)
}}

type service struct {
	boot.Env
	docs         *documents.Store
	restrictions *ledger.Restrictions
	open         *openRequests
	mending      mending
}

func newService(env boot.Env) *service {
	return &service{Env: env, docs: documents.Open(env), restrictions: env.Ledger.Restrictions(), open: newOpenRequests(env)}
}
