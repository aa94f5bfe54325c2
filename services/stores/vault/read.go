package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

const (
	defaultPage = 100
	maxPage     = 500
)

// errNone is the one answer for a document that never was, is gone, or is hidden.
var errNone = rpc.Errorf(rpc.NotFound, "no such document: it was never stored, or it is deleted or hidden")

func view(d documents.Document) vaultapi.Document {
	return vaultapi.Document{ID: d.ID, State: string(d.State), Size: d.Size, Stored: d.Created, Until: d.RecoveryEnds, Holds: d.Holds}
}

func (s *service) unseal(ctx context.Context, d documents.Document) (documents.Secret, error) {
	secret, err := s.docs.Unseal(ctx, d)
	if errors.Is(err, keyring.ErrNoKey) {
		err = errNone
	}
	return secret, err
}

// reader answers for most callers, or else for legal, who also see what is held.
type reader struct {
	*service
	legal bool
}

// opened is a document that may be read now. If it is held, only legal may.
type opened struct {
	documents.Document
	secret documents.Secret
	held   bool
}

func (s reader) visible(ctx context.Context, id string) (d opened, _ error) {
	// The ledger first: a request that has left it by then has destroyed what it took.
	hides, held, err := s.sight(ctx)
	if err != nil {
		return d, err
	}
	if d.Document, err = s.docs.Get(ctx, id); errors.Is(err, blob.ErrNotFound) {
		err = errNone
	}
	if err != nil {
		return d, err
	}
	if d.held = d.State != documents.Stored || hides(d.Document); !d.Kept() || d.Owner.Copy || d.held && !held(d.Document) {
		return d, errNone
	}
	d.secret, err = s.unseal(ctx, d.Document)
	return d, err
}

// sight returns the tests of whether a document is hidden, and of whether this reader sees it all the same.
func (s reader) sight(ctx context.Context) (hides, held func(documents.Document) bool, err error) {
	if hides, err = s.hiding(ctx); err != nil || !s.legal {
		return hides, func(documents.Document) bool { return false }, err
	}
	held, err = s.holding(ctx)
	return hides, held, err
}

func (s reader) describe(ctx context.Context, id string) (vaultapi.Document, error) {
	d, err := s.visible(ctx, id)
	shown := view(d.Document)
	shown.Name = d.secret.Name
	return shown, err
}

// read sends a document's content, and returns its size. That a held one is read goes on record first.
func (s reader) read(ctx context.Context, call transfer.Call[string]) (int64, error) {
	d, err := s.visible(ctx, call.Question)
	if err == nil && d.held {
		_, err = api.Note.Call(ctx, s.Bus.Conn, api.AuditEntry{About: d.ID, Action: "held-document-read"})
	}
	if err != nil {
		return 0, err
	}
	return s.send(ctx, call.Transfer, d.Document, d.secret)
}

func (s *service) send(ctx context.Context, to string, d documents.Document, secret documents.Secret) (size int64, err error) {
	err = s.docs.Decrypt(ctx, d.ID, secret, func(content io.Reader) (err error) {
		size, err = transfer.Send(ctx, s.Runtime, to, content)
		return err
	})
	if err != nil {
		err = fmt.Errorf("document %s: %w", d.ID, err)
	}
	return size, err
}

// selection returns the ids that a listing goes through, and which of their documents it means.
func (s *service) selection(ctx context.Context, in vaultapi.DocumentListing) (iter.Seq2[string, error], func(documents.Owner) bool, error) {
	if in.Identifiers == nil {
		return s.docs.All(ctx, in.Cursor), func(documents.Owner) bool { return true }, nil
	}
	given, err := in.Identifiers.Normalize(&s.Config.Catalog)
	if err == nil {
		err = s.trustIndex(ctx)
	}
	if err == nil {
		err = s.adoptAll(ctx)
	}
	if err != nil {
		return nil, nil, err
	}
	answer, err := s.who(ctx, given, nil)
	if err != nil {
		return nil, nil, err
	}
	owner := journal.Plan{Made: s.Now()}
	answer.Describe(&owner, &s.Config.Catalog, s.Keys, in.Identifiers)
	ids, err := s.docs.Concerning(ctx, owner)
	return func(yield func(string, error) bool) {
		for _, id := range ids {
			if id > in.Cursor && !yield(id, nil) {
				return
			}
		}
	}, func(o documents.Owner) bool { return o.In(owner) }, err
}

func (s reader) list(ctx context.Context, in vaultapi.DocumentListing) (vaultapi.DocumentPage, error) {
	page := vaultapi.DocumentPage{Documents: []vaultapi.Document{}}
	if in.Limit = cmp.Or(in.Limit, defaultPage); in.Limit < 1 || in.Limit > maxPage {
		return page, rpc.Errorf(rpc.Invalid, "the limit must be from 1 to %d", maxPage)
	} else if in.Cursor != "" && !documents.ValidID(in.Cursor) {
		return page, rpc.Errorf(rpc.Invalid, "the cursor is not one that a page gave")
	}
	hides, held, err := s.sight(ctx)
	if err != nil {
		return page, err
	}
	ids, meant, err := s.selection(ctx, in)
	if err != nil {
		return page, err
	}
	for id, err := range ids {
		var shown vaultapi.Document
		if err == nil {
			shown, err = s.listed(ctx, id, in.Deleted, func(d documents.Document) bool { return meant(d.Owner) && !d.Owner.Copy && (!hides(d) || held(d)) })
		}
		switch {
		case errors.Is(err, documents.ErrDamaged):
			s.Log.Warn().Err(err).Msg("a document is left out of a list")
		case errors.Is(err, errNone), errors.Is(err, blob.ErrNotFound):
		case err != nil:
			return page, err
		case len(page.Documents) == in.Limit:
			page.Next = page.Documents[in.Limit-1].ID
			return page, nil
		default:
			page.Documents = append(page.Documents, shown)
		}
	}
	if len(page.Documents) == 0 && in.Identifiers != nil && in.Cursor == "" {
		return page, rpc.Errorf(rpc.NotFound, "this person has no documents, or is hidden")
	}
	return page, nil
}

// listed returns a document as a list shows it, or errNone.
func (s *service) listed(ctx context.Context, id string, deleted bool, wanted func(documents.Document) bool) (vaultapi.Document, error) {
	d, err := s.docs.Get(ctx, id)
	if err == nil && (!wanted(d) || d.State == documents.Deleted && !deleted) {
		err = errNone
	}
	if err == nil && d.State == documents.Deleted {
		d, err = s.decide(ctx, id)
	}
	if err == nil && !d.Kept() {
		err = errNone
	}
	if err != nil {
		return vaultapi.Document{}, err
	}
	secret, err := s.unseal(ctx, d)
	shown := view(d)
	shown.Name = secret.Name
	return shown, err
}
