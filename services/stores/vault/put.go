package vault

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"filippo.io/age"
	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/transfer"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

// uploadLife is how long an upload may take. One that is older is taken for abandoned.
const uploadLife = 24 * time.Hour

// put stores a document. Its record and its place in the index come before its
// content, so an erasure finds an upload that is under way, or was cut short.
func (s *service) put(ctx context.Context, call transfer.Call[vaultapi.NewDocument]) (vaultapi.Document, error) {
	in := call.Question
	ids, err := in.Identifiers.Normalize(&s.Config.Catalog)
	switch {
	case err != nil:
		return vaultapi.Document{}, err
	case len(in.Name) > api.MaxValueBytes:
		return vaultapi.Document{}, rpc.Errorf(rpc.Invalid, "the name is longer than %d bytes", api.MaxValueBytes)
	case in.Size > s.Config.Vault.MaxBytes():
		return vaultapi.Document{}, s.tooLarge()
	}
	answer, err := s.who(ctx, ids, nil)
	if err != nil {
		return vaultapi.Document{}, err
	} else if len(answer.Stray) > 0 {
		return vaultapi.Document{}, rpc.Errorf(rpc.Conflict, "the identifiers lead to a person who has another %s: give only those that are surely the owner's", answer.Stray[0])
	}
	d := documents.Document{ID: uuid.NewString(), State: documents.Arriving}
	if d.Owner, err = s.ownerFrom(ctx, answer, ids.Hashes(s.Keys)); err == nil {
		err = s.admit(ctx, d.Owner)
	}
	if err != nil {
		return vaultapi.Document{}, err
	}
	identity, err := age.GenerateX25519Identity()
	if err == nil {
		err = s.announce(ctx, d, documents.Secret{Name: in.Name, Identity: identity.String()}, ids)
	}
	var size int64
	if err == nil {
		err = transfer.Receive(ctx, s.Runtime, call.Transfer, func(content io.Reader) error {
			return s.encrypt(ctx, d.ID, identity.Recipient(), func(to io.Writer) (err error) {
				if size, err = io.Copy(to, io.LimitReader(content, s.Config.Vault.MaxBytes()+1)); err == nil && size > s.Config.Vault.MaxBytes() {
					err = s.tooLarge()
				}
				return err
			})
		})
	}
	// From here on, an erasure that came meanwhile explains a failure best.
	done, unsaved := s.conclude(context.WithoutCancel(ctx), d.ID, size, err == nil)
	switch {
	case done.Request != "":
		return vaultapi.Document{}, rpc.Errorf(rpc.Conflict, "request %s erased the owner during the upload, so nothing was stored", done.Request)
	case err != nil || unsaved != nil:
		return vaultapi.Document{}, errors.Join(err, unsaved)
	case done.State != documents.Stored:
		return vaultapi.Document{}, rpc.Errorf(rpc.Conflict, "the upload took longer than %s, so nothing was stored", uploadLife)
	}
	return view(done), nil
}

func (s *service) tooLarge() error {
	return rpc.Errorf(rpc.Invalid, "a document may have at most %d MiB; vault.max_mib sets that", s.Config.Vault.MaxMiB)
}

// admit refuses a document of someone whose erasure has its final plan. That
// plan would not take it, and the receipt would be signed with it still there.
func (s *service) admit(ctx context.Context, owner documents.Owner) error {
	open, err := s.open.all(ctx)
	if owner.Copy {
		return cmp.Or(err, admitArchive(open, owner))
	}
	for _, r := range open {
		if owner.In(*r.plan) && !r.plannedAgain() {
			return rpc.Errorf(rpc.Conflict, "request %s is erasing this person, so nothing was stored; if they have returned, try again once it has ended", r.id)
		}
	}
	return err
}

// announce writes a new document's key, record and index entries, but not its content. The key comes first, so that
// it cannot appear after an erasure has destroyed the record.
func (s *service) announce(ctx context.Context, d documents.Document, secret documents.Secret, ids api.Identifiers) (err error) {
	d.Sealed, err = s.docs.Seal(ctx, d.ID, secret)
	if d.Created = s.Now().UTC(); err == nil {
		d.Number, err = s.Journal.NextArrival(ctx, journal.Documents, d.Created)
	}
	if err == nil {
		_, err = s.docs.Change(ctx, d.ID, func(fresh *documents.Document, _ bool) error {
			*fresh = d
			return nil
		})
	}
	if err == nil {
		err = s.docs.Index(ctx, d)
	}
	if err == nil {
		err = s.admit(ctx, d.Owner) // again: a request that is authorised from now on finds it
	}
	if err != nil || len(d.Owner.Person) > 0 || d.Owner.Copy {
		return err
	}
	if err := s.docs.BeginFollowing(ctx); err != nil {
		return err
	}
	answer, err := s.who(ctx, ids, nil) // whoever appeared before it was on the waiting list
	if err != nil {
		return err
	}
	return s.adopt(ctx, d, answer)
}

// encrypt stores what write writes as a document's content. A failure of write is returned as it is.
func (s *service) encrypt(ctx context.Context, id string, to age.Recipient, write func(io.Writer) error) error {
	var failure error
	_, err := s.Lake.Store.Put(ctx, documents.ContentKey(id), func(w io.Writer) error {
		sealing, err := age.Encrypt(w, to)
		if err != nil {
			return err
		} else if failure = write(sealing); failure != nil {
			return failure
		}
		return sealing.Close()
	})
	return cmp.Or(failure, err)
}

// conclude ends an upload: the document is stored, or nothing of it stays.
func (s *service) conclude(ctx context.Context, id string, size int64, whole bool) (documents.Document, error) {
	d, err := s.docs.Change(ctx, id, func(d *documents.Document, _ bool) error {
		switch {
		case d.State != documents.Arriving:
			return stored.Unchanged
		case whole:
			d.State, d.Size = documents.Stored, size
		default:
			d.Destroy("")
		}
		return nil
	})
	if err != nil || d.Kept() {
		return d, err
	}
	d.ID = id // there may be a key and no record
	return s.docs.Collect(ctx, d)
}
