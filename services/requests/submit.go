package requests

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

const originAPI = "api"

// newRequest returns the record of an arrival that has been normalised.
func (s *service) newRequest(in api.Arrival) ledger.Request {
	r := ledger.Request{ID: s.idFor(in.Submission.Key), Origin: in.Origin, Regulation: in.Submission.Regulation, Action: in.Submission.Action, Listed: in.Listed}
	r.Hashes, r.Deferred = in.Submission.Identifiers.Readable(&s.Config.Catalog).Hashes(s.Keys), in.Queued
	asked := s.Now()
	for _, at := range []time.Time{in.Asked, in.Submission.Asked} {
		if !at.IsZero() && at.Before(asked) {
			asked, r.Asked = at, at.UTC()
		}
	}
	r.Language, r.FoldedKey = in.Submission.Language, s.foldedKey(in.Submission.Key)
	s.noteIdentity(&r, in.Submission.IdentityCheck)
	if rule, applies := s.Config.Deadlines.Regulations[r.Regulation]; applies {
		r.Due = rule.Start(asked)
	}
	if in.Export {
		asExport(&r)
	} else {
		r.Shown = in.Submission.Shown
	}
	return r
}

// submit accepts a request to erase a person, whichever intake channel it came through.
// The identifiers are sealed as they were spelt, so that later rules can read them anew.
func (s *service) submit(ctx context.Context, arrival api.Arrival) (api.Submitted, error) {
	in, err := s.normalize(arrival.Submission)
	if err != nil {
		return api.Submitted{}, err
	}
	arrival.Submission = in
	r, fingerprints := s.newRequest(arrival), s.fingerprints(in)
	for i := 0; arrival.Export && i < len(fingerprints); i++ {
		fingerprints[i] = s.Keys.Hash("fingerprint", "export", fingerprints[i])
	}
	// A repeat is answered even if it would be refused now: the placeholder's one holder may be erased.
	if _, err = s.vet(ctx, in.Identifiers); err != nil {
		if first, unknown := s.Ledger.Get(ctx, r.ID); unknown != nil || !slices.Contains(fingerprints, first.Fingerprint) {
			return api.Submitted{}, err
		}
	}
	given := sealed.Person{Identifiers: in.Identifiers, ConfirmTo: in.ConfirmTo, Key: in.Key}
	return s.accept(ctx, r, fingerprints, &given, arrival.Reply)
}

// excise accepts an ad hoc excision.
func (s *service) excise(ctx context.Context, in api.Excision) (api.Submitted, error) {
	x, err := s.sources.AdHoc(ctx, in)
	if err = errors.Join(err, checkKey(in.Key)); err != nil {
		return api.Submitted{}, err
	}
	asked := []string{"excision", in.Database, journal.Name(x.Excision)}
	if len(x.Entities) > 0 {
		asked = append(asked, fmt.Sprint(x.Entities))
	}
	fingerprint := s.Keys.Hash("fingerprint", asked...)
	return s.accept(ctx, ledger.Request{ID: s.idFor(in.Key), FoldedKey: s.foldedKey(in.Key), Origin: originAPI, AdHoc: &x}, []string{fingerprint}, nil, nil)
}

// accept records a request and asks for its first plan, unless its id is known. It seals the person, and the reply
// address of the intake channel, only for a new one, so that a repeat does not bring back a key that was destroyed.
// Either may be nil. A known request must have one of the fingerprints.
func (s *service) accept(ctx context.Context, fresh ledger.Request, fingerprints []string, given *sealed.Person, reply []byte) (api.Submitted, error) {
	created := false
	r, err := s.Ledger.Update(ctx, fresh.ID, func(r *ledger.Request, exists bool) (err error) {
		if created = !exists; exists {
			return stored.Unchanged
		}
		*r = fresh
		r.Fingerprint = fingerprints[0]
		if given != nil {
			if r.Sealed, err = s.sealPerson(ctx, r.ID, *given); err != nil {
				return err
			}
		}
		if reply != nil {
			if r.Reply, err = s.seal(ctx, ledger.ReplyKey(r.ID), reply); err != nil {
				return err
			}
		}
		r.State, r.Received, r.Updated = ledger.Pending, s.Now().UTC(), s.Now().UTC()
		asked := r.Completes == "" && r.Export == nil && (r.AdHoc == nil || !r.AdHoc.Retention && !r.Direct())
		r.NeedsReview = fresh.NeedsReview || asked && s.Config.Policy.Review == config.ReviewManual
		// An attribute is nobody's, so there is no one to hide and to bring back.
		if window := s.Config.Policy.RecoveryWindow; asked && window > 0 && (r.AdHoc == nil || r.AdHoc.Attribute == "") {
			r.RecoveryEnds = r.Received.Add(window)
		}
		s.log(ctx, r, "submitted", "through "+r.Origin)
		if r.Identity.Method != "" {
			s.log(ctx, r, "identity-checked", r.Identity.Method)
		}
		s.replan(r)
		return nil
	})
	if err != nil {
		return api.Submitted{}, err
	}
	if !slices.Contains(fingerprints, r.Fingerprint) {
		return api.Submitted{}, rpc.Errorf(rpc.Conflict, "this key already names request %s, which asks for something else: use another key", r.ID)
	}
	if err := s.flush(ctx, r); err != nil {
		return api.Submitted{}, err
	}
	view, err := s.view(ctx, r)
	return api.Submitted{Request: view, Created: created}, err
}

// find returns the request with an id, or with a key.
func (s *service) find(ctx context.Context, idOrKey string) (ledger.Request, error) {
	r, err := ledger.Request{}, blob.ErrNotFound
	if id, notID := uuid.Parse(idOrKey); notID == nil {
		r, err = s.Ledger.Get(ctx, id.String())
	}
	if errors.Is(err, blob.ErrNotFound) {
		r, err = s.Ledger.Get(ctx, s.idFor(idOrKey))
	}
	if !errors.Is(err, blob.ErrNotFound) {
		return r, err
	}
	// A short id is not taken for one, since a mistyped ticket number could then approve another request.
	if _, notHex := hex.DecodeString(idOrKey); notHex == nil && len(idOrKey) == shortID {
		return r, rpc.Errorf(rpc.NotFound, "no request has that id or key; if that is the start of an id, give all of it, as `expunge list` and the request's page show it")
	}
	return r, rpc.Errorf(rpc.NotFound, "no request has that id or key")
}
