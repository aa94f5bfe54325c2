package requests

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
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

// idFor derives a request's id from its key. So the same key is the same
// request for ever, with no second index, and the key itself is kept only sealed, with the identifiers.
func (s *service) idFor(key string) string {
	if key == "" {
		return uuid.NewString()
	}
	digest, _ := hex.DecodeString(s.Keys.Hash("request-key", key)) // Hash gives hex
	return uuid.NewSHA1(uuid.Nil, digest).String()
}

// foldedKey returns the hash by which a search finds a key that has capitals.
func (s *service) foldedKey(key string) string {
	if lower := strings.ToLower(key); lower != key {
		return s.Keys.Hash("folded-key", lower)
	}
	return ""
}

var whomDigest = regexp.MustCompile(`^([0-9a-f]{32})?$`)

func checkKey(key string) error {
	if len(key) > api.MaxValueBytes {
		return rpc.Errorf(rpc.Invalid, "the key is longer than %d bytes", api.MaxValueBytes)
	}
	return nil
}

// normalize applies the rules that every intake channel shares.
func (s *service) normalize(in api.Submission) (api.Submission, error) {
	if err := checkKey(in.Key); err != nil {
		return in, err
	}
	if !whomDigest.MatchString(in.Shown) {
		return in, rpc.Errorf(rpc.Invalid, "shown must be the whom of a plan")
	}
	action, known := s.Config.Catalog.Action(in.Action)
	if !known {
		return in, rpc.Errorf(rpc.Invalid, "the catalog has no such action; see actions in the configuration")
	}
	in.Action, in.Regulation = action.Name, cmp.Or(strings.ToLower(strings.TrimSpace(in.Regulation)), s.Config.Deadlines.Default)
	if _, known := s.Config.Deadlines.Regulations[in.Regulation]; !known && in.Regulation != "" {
		return in, rpc.Errorf(rpc.Invalid, "the regulation must be one of %v", slices.Sorted(maps.Keys(s.Config.Deadlines.Regulations)))
	}
	err := s.checkAsked(in.Asked)
	if err == nil && in.IdentityCheck != "" {
		in.IdentityCheck, err = s.checkMethod(in.IdentityCheck)
	}
	if err != nil {
		return in, err
	}
	if in.Language != "" {
		if in.Language, err = s.Config.Notify.CheckLanguage(in.Language); err != nil {
			return in, rpc.Errorf(rpc.Invalid, "language: %v", err)
		}
	}
	if in.ConfirmTo != "" {
		if in.ConfirmTo, err = s.Config.Notify.CheckConfirm(in.ConfirmTo); err != nil {
			return in, rpc.Errorf(rpc.Invalid, "confirm_to: %v", err)
		}
	}
	return in, nil
}

// vet returns identifiers in their one spelling, and refuses those that name nobody.
func (s *service) vet(ctx context.Context, given api.Identifiers) (api.Identifiers, error) {
	ids, err := given.Normalize(&s.Config.Catalog)
	if err != nil {
		return nil, err
	}
	return ids, s.sources.Vet(ctx, ids)
}

func (s *service) check(ctx context.Context, in api.Submission) (struct{}, error) {
	_, err := s.normalize(in)
	if err == nil {
		_, err = s.vet(ctx, in.Identifiers)
	}
	return struct{}{}, err
}

// fingerprints returns that of a submission under each version of the matching rules, today's first.
func (s *service) fingerprints(in api.Submission) (all []string) {
	for _, ids := range in.Identifiers.Generations(&s.Config.Catalog) {
		all = append(all, s.fingerprint(in.Action, ids.Hashes(s.Keys)))
	}
	return all
}

func (s *service) fingerprint(action string, hashes []string) string {
	return s.Keys.Hash("fingerprint", slices.Concat([]string{"person", action}, hashes)...)
}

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
	return s.accept(ctx, r, fingerprints, func(r *ledger.Request) (err error) {
		if err := s.Keys.Create(ctx, ledger.KeyName(r.ID)); err != nil {
			return err
		}
		r.Sealed, err = sealed.Close(ctx, s.Keys, r.ID, sealed.Person{Identifiers: in.Identifiers, ConfirmTo: in.ConfirmTo, Key: in.Key})
		if err == nil && arrival.Reply != nil {
			r.Reply, err = s.seal(ctx, ledger.ReplyKey(r.ID), arrival.Reply)
		}
		return err
	})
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
	return s.accept(ctx, ledger.Request{ID: s.idFor(in.Key), FoldedKey: s.foldedKey(in.Key), Origin: originAPI, AdHoc: &x}, []string{fingerprint}, func(*ledger.Request) error { return nil })
}

// accept records a request unless its key is known. Only then does it call
// seal, so that a repeat does not bring back a key that was destroyed.
func (s *service) accept(ctx context.Context, fresh ledger.Request, fingerprints []string, seal func(*ledger.Request) error) (api.Submitted, error) {
	created := false
	r, err := s.Ledger.Update(ctx, fresh.ID, func(r *ledger.Request, exists bool) error {
		if created = !exists; exists {
			return stored.Unchanged
		}
		*r = fresh
		r.Fingerprint = fingerprints[0]
		if err := seal(r); err != nil {
			return err
		}
		r.State, r.Received, r.Updated = ledger.Pending, s.Now().UTC(), s.Now().UTC()
		asked := r.Completes == "" && r.Export == nil && (r.AdHoc == nil || !r.AdHoc.Retention && !r.Direct())
		r.NeedsReview = fresh.NeedsReview || asked && s.Config.Policy.Review == config.ReviewManual
		// An attribute is nobody's, so there is no one to hide and to bring back.
		if window := s.Config.Policy.RecoveryWindow; asked && window > 0 && (r.AdHoc == nil || r.AdHoc.Attribute == "") {
			r.RecoveryEnds = r.Received.Add(window)
		}
		s.log(ctx, r, "submitted", "through "+r.Origin, nil)
		if r.Identity.Method != "" {
			s.log(ctx, r, "identity-checked", r.Identity.Method, nil)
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
	if errors.Is(err, blob.ErrNotFound) {
		err = rpc.Errorf(rpc.NotFound, "no request has that id or key")
	}
	return r, err
}
