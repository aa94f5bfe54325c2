// Package vault keeps people's files, each encrypted under a key of its own, and erases them by destroying those
// keys. A file is a document that someone uploaded, or the archive of an export.
//
// To package runner it is one store (erase.go), so through that it consumes Planned and its authorisations, and
// publishes StorePlanned and StoreErased. It also consumes ExportRequested, gathers what every store has of the
// person into an archive, and publishes Exported (export.go, gather.go). The gateway calls it to store, read and
// delete documents (put.go, read.go, delete.go). Content travels beside those calls, never through a stream.
package vault

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/semaphore"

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
	anyone, legal := reader{s, false}, reader{s, true}
	run := runner.Runner{Env: env, Stores: []runner.Store{runner.BuiltIn(journal.Documents, erasing{s.docs, s})}}
	return append(run.Tasks(),
		vaultapi.PutDocument.Serve(s.put),
		vaultapi.ReadDocument.Serve(anyone.read),
		vaultapi.DescribeDocument.Serve(anyone.describe),
		vaultapi.ListDocuments.Serve(anyone.list),
		vaultapi.ReadHeld.Serve(legal.read),
		vaultapi.DescribeHeld.Serve(legal.describe),
		vaultapi.ListHeld.Serve(legal.list),
		worker.Each("vault-export", s.export),
		vaultapi.DescribeArchive.Serve(s.describeArchive),
		vaultapi.ReadArchive.Serve(s.readArchive),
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
	exporting    *semaphore.Weighted
}

func newService(env boot.Env) *service {
	return &service{Env: env, docs: documents.Open(env), restrictions: env.Ledger.Restrictions(), open: newOpenRequests(env), exporting: semaphore.NewWeighted(exportsAtOnce)}
}
