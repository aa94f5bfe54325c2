package vault

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/runner"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

var errNoArchive = rpc.Errorf(rpc.NotFound, "the archive has expired, or has gone with the person's erasure; ask for a new export")

// archive returns an export's archive while it can be fetched, and whether only legal may.
func (s *service) archive(ctx context.Context, id string) (d documents.Document, legalOnly bool, _ error) {
	// The ledger first: a request that has left it by then has destroyed what it took.
	open, err := s.open.all(ctx)
	if err != nil {
		return d, false, err
	}
	hides, err := s.hiding(ctx)
	if err != nil {
		return d, false, err
	}
	d, err = s.docs.Get(ctx, id)
	if errors.Is(err, blob.ErrNotFound) || err == nil && (!d.Owner.Copy || d.State != documents.Stored || !s.Now().Before(d.Expires) ||
		slices.ContainsFunc(open, func(r openRequest) bool { return r.takes(d) })) {
		err = errNoArchive
	}
	if err != nil {
		return d, false, err
	}
	keeping, err := runner.Keeping(ctx, s.Env, d.Owner.Given)
	return d, hides(d) || slices.ContainsFunc(keeping, func(e runner.Erasure) bool { return d.Owner.In(e.Plan) }), err
}

func (s *service) describeArchive(ctx context.Context, id string) (vaultapi.Archive, error) {
	d, legalOnly, err := s.archive(ctx, id)
	return vaultapi.Archive{Size: d.Size, LegalOnly: legalOnly}, err
}

func (s *service) readArchive(ctx context.Context, call transfer.Call[string]) (int64, error) {
	d, _, err := s.archive(ctx, call.Question)
	if err != nil {
		return 0, err
	}
	secret, err := s.unseal(ctx, d)
	if err != nil {
		return 0, err
	}
	size, err := s.send(ctx, call.Transfer, d, secret)
	if errors.Is(err, documents.ErrContent) {
		err = errors.New("the archive is missing or damaged; ask for a new export")
	}
	return size, err
}
