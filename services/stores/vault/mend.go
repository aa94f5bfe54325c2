package vault

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// mending lets those who ask at the same time share one look over the vault.
type mending struct {
	sync.Mutex
	begun atomic.Int64
	ended atomic.Int64 // the last that ended well
}

// mend repairs the index, and removes whatever has come back of destroyed documents. It returns after a check that
// began after the call.
func (s *service) mend(ctx context.Context) error { return s.mendAfter(ctx, s.mending.begun.Load()) }

func (s *service) mendAfter(ctx context.Context, earlier int64) error {
	m := &s.mending
	m.Lock()
	defer m.Unlock()
	if m.ended.Load() > earlier {
		return nil
	}
	n, err := m.begun.Add(1), s.docs.Mend(ctx)
	if err == nil {
		m.ended.Store(n)
	}
	return err
}

// trustIndex returns once the index may be relied on: this process has looked it over, and it has not been lost since.
func (s *service) trustIndex(ctx context.Context) error {
	if s.mending.ended.Load() == 0 {
		return s.mendAfter(ctx, 0)
	} else if complete, err := s.docs.Complete(ctx); complete || err != nil {
		return err
	}
	return s.mend(ctx)
}

// abandon deletes a document whose record is lost or damaged. With no owner on record, the index says which holds keep it.
func (s *service) abandon(ctx context.Context, id string) (vaultapi.Document, error) {
	holds, err := s.restrictions.Where(ctx, ledger.ActiveHold)
	if err != nil {
		return vaultapi.Document{}, err
	}
	for _, hold := range holds {
		if held, err := s.docs.IndexedUnder(ctx, id, hold); err != nil {
			return vaultapi.Document{}, err
		} else if held {
			return vaultapi.Document{}, rpc.Errorf(rpc.Conflict, "the document's record cannot be read, and hold %s may keep it; restore it from a backup", hold.ID)
		}
	}
	d, err := s.docs.Abandon(ctx, id, documents.Act{At: s.Now().UTC(), Actor: rpc.Actor(ctx), Action: "document-destroyed"})
	if errors.Is(err, blob.ErrNotFound) {
		err = errNone
	} else if err == nil {
		d, err = s.tend(ctx, d)
	}
	return view(d), err
}
