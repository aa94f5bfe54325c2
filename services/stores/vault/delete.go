package vault

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
	"github.com/expunge-fleet/expunge/services/stores/vault/vaultapi"
)

func (s *service) log(ctx context.Context, d *documents.Document, action string) {
	d.Untold = append(d.Untold, documents.Act{At: s.Now().UTC(), Actor: rpc.Actor(ctx), Action: action})
}

// act changes a document that is whole, and then does whatever that makes due.
func (s *service) act(ctx context.Context, id string, change func(*documents.Document) error) (vaultapi.Document, error) {
	if !documents.ValidID(id) {
		return vaultapi.Document{}, errNone
	}
	d, err := s.docs.Change(ctx, id, func(d *documents.Document, _ bool) error {
		if !d.Kept() || d.Owner.Copy {
			return errNone
		}
		return change(d)
	})
	if err == nil {
		d, err = s.tend(ctx, d)
	}
	return view(d), err
}

// delete hides a document until its recovery window ends. Doing it twice changes nothing.
func (s *service) delete(ctx context.Context, id string) (vaultapi.Document, error) {
	if _, err := s.docs.Get(ctx, id); documents.ValidID(id) && documents.Unreadable(err) {
		return s.abandon(ctx, id)
	}
	return s.act(ctx, id, func(d *documents.Document) error {
		if d.State == documents.Deleted {
			return stored.Unchanged
		}
		d.State, d.RecoveryEnds = documents.Deleted, s.Now().UTC().Add(s.Config.Policy.RecoveryWindow)
		s.log(ctx, d, "document-deleted")
		return nil
	})
}

// restore undoes a deletion within its recovery window, or while a hold keeps the document.
func (s *service) restore(ctx context.Context, id string) (vaultapi.Document, error) {
	return s.act(ctx, id, func(d *documents.Document) error {
		if d.State == documents.Stored {
			return stored.Unchanged
		}
		holds, err := s.holdsOn(ctx, d.Owner, ledger.ActiveHold)
		if err != nil {
			return err
		} else if len(holds) == 0 && !s.Now().Before(d.RecoveryEnds) {
			return errNone
		}
		d.State, d.RecoveryEnds, d.Holds = documents.Stored, time.Time{}, nil
		s.log(ctx, d, "document-restored")
		return nil
	})
}

// decide destroys a deleted document, an archive or an abandoned upload whose time is up.
//
// It reads the holds after the record. Nobody is told that a hold keeps a document before that is written to its
// record. So a destruction that missed the hold fails its compare-and-set once anyone has been told.
func (s *service) decide(ctx context.Context, id string) (documents.Document, error) {
	return s.docs.Change(ctx, id, func(d *documents.Document, _ bool) error {
		if d.State == documents.Arriving && s.Now().Sub(d.Created) > uploadLife || d.Owner.Copy && d.State == documents.Stored && !s.Now().Before(d.Expires) {
			d.Destroy("")
			return nil
		} else if d.State != documents.Deleted {
			return stored.Unchanged
		}
		holds, err := s.holdsOn(ctx, d.Owner, ledger.ActiveHold)
		switch {
		case err != nil:
			return err
		case len(holds) == 0 && !s.Now().Before(d.RecoveryEnds):
			d.Destroy("")
			s.log(rpc.WithActor(ctx, ""), d, "document-destroyed")
		case slices.Equal(holds, d.Holds):
			return stored.Unchanged
		default:
			d.Holds = holds
		}
		return nil
	})
}

// tend does what is due for a document: it destroys one whose time is up, removes its key and content, and writes
// its entries in the audit record.
func (s *service) tend(ctx context.Context, d documents.Document) (_ documents.Document, err error) {
	if d.State == documents.Deleted || d.State == documents.Arriving || d.Owner.Copy {
		d, err = s.decide(ctx, d.ID)
	}
	if err == nil && d.State == documents.Destroyed && !d.Collected {
		d, err = s.docs.Collect(ctx, d)
	}
	if err != nil || len(d.Untold) == 0 {
		return d, err
	}
	for _, act := range d.Untold {
		entry := api.AuditEntry{About: d.ID, Action: act.Action, Detail: "at " + act.At.Format(time.RFC3339Nano)}
		if _, err := api.Note.Call(rpc.WithActor(ctx, act.Actor), s.Bus.Conn, entry); err != nil {
			return d, fmt.Errorf("it is done, but not yet in the audit record: %w", err)
		}
	}
	told := d.Untold
	_, err = s.docs.Change(ctx, d.ID, func(d *documents.Document, exists bool) error {
		if d.Untold = slices.DeleteFunc(d.Untold, func(act documents.Act) bool { return slices.Contains(told, act) }); !exists {
			return stored.Unchanged
		}
		return nil
	})
	return d, err
}

// tendAll ends recovery windows, archives and abandoned uploads, and finishes what a crash or a lock stopped.
func (s *service) tendAll(ctx context.Context) error {
	defer s.Lease(ctx, "due")()
	due, failures := s.docs.Due(ctx)
	for _, d := range due {
		if d.Kept() && s.Now().Before(cmp.Or(d.RecoveryEnds, d.Expires)) && len(d.Untold) == 0 {
			continue
		}
		if _, err := s.tend(ctx, d); err != nil {
			failures = errors.Join(failures, fmt.Errorf("document %s: %w", d.ID, err))
		}
	}
	return failures
}
