package requests

import (
	"cmp"
	"context"
	"errors"
	"path"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// seal seals under a key, which it makes if need be.
func (s *service) seal(ctx context.Context, key string, plain []byte) ([]byte, error) {
	if err := s.Keys.Create(ctx, key); err != nil {
		return nil, err
	}
	return s.Keys.Seal(ctx, key, plain)
}

// sealReason seals free text, which may name the person.
func (s *service) sealReason(ctx context.Context, about, reason string) ([]byte, error) {
	if reason == "" {
		return nil, nil
	}
	return s.seal(ctx, audit.ReasonKey(about), []byte(reason))
}

// sealPerson seals identifiers under the key of a request or a restriction, which it makes.
func (s *service) sealPerson(ctx context.Context, id string, p sealed.Person) ([]byte, error) {
	if err := s.Keys.Create(ctx, ledger.KeyName(id)); err != nil {
		return nil, err
	}
	return sealed.Close(ctx, s.Keys, id, p)
}

// stillKnown opens what sealPerson sealed. It is empty if the key has been destroyed, which may have happened just now.
func (s *service) stillKnown(ctx context.Context, id string, data []byte) (sealed.Person, error) {
	p, err := sealed.Open(ctx, s.Keys, id, data)
	if errors.Is(err, keyring.ErrNoKey) {
		return sealed.Person{}, nil
	}
	return p, err
}

// forget destroys an erased request's key, and those of the reasons that may name its person.
func (s *service) forget(ctx context.Context, r ledger.Request) error {
	about, err := s.aboutTheSamePerson(ctx, r)
	for _, id := range about {
		err = cmp.Or(err, s.Keys.Destroy(ctx, audit.ReasonKey(id)))
	}
	if err != nil {
		return err
	}
	return s.Keys.Destroy(ctx, ledger.KeyName(r.ID))
}

// aboutTheSamePerson returns the ids of a person's ended requests and lifted restrictions.
func (s *service) aboutTheSamePerson(ctx context.Context, r ledger.Request) ([]string, error) {
	if r.AdHoc != nil {
		return nil, nil // no person was erased, and the reason is the excision's only account
	}
	ids := []string{r.ID}
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	if err != nil || plan.Narrow || plan.CatchesUp() {
		return ids, err
	}
	r.Hashes = slices.DeleteFunc(slices.Clone(r.Hashes), func(hash string) bool { return plan.Common.Has(hash) })
	related, err := s.Ledger.Concerning(ctx, r.Hashes)
	if err != nil {
		return nil, err
	}
	for _, other := range related {
		if other.State.Closed() {
			ids = append(ids, other.ID)
		}
	}
	lifted, err := s.restrictions.Where(ctx, func(x ledger.Restriction) bool { return !x.Active() && x.Concerns(r.Hashes, nil) })
	for _, x := range lifted {
		ids = append(ids, x.ID)
	}
	return ids, err
}

// sweepKeys destroys again the keys that an earlier copy of the keyring has brought back.
func (s *service) sweepKeys(ctx context.Context) error {
	var ids []string
	for name, err := range s.Keys.Names(ctx, "requests/") {
		if err != nil {
			return err
		}
		ids = append(ids, path.Base(name))
	}
	active := map[string]bool{}
	if _, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool { active[r.ID] = r.Active(); return false }); err != nil {
		return err
	}
	var failures []error
	for _, id := range ids {
		if needed, restricts := active[id]; restricts && !needed {
			failures = append(failures, s.Keys.Destroy(ctx, ledger.KeyName(id)))
		} else if !restricts {
			failures = append(failures, s.sweepKey(ctx, id))
		}
	}
	return errors.Join(failures...)
}

func (s *service) sweepKey(ctx context.Context, id string) error {
	r, err := s.Ledger.Get(ctx, id)
	notified := !r.Stage(ledger.Notify, "").Done.IsZero()
	if errors.Is(err, blob.ErrNotFound) || err == nil && (r.HasPending() || !notified && !r.Spent()) {
		return nil // a key comes before its record, and an outbox destroys its own
	} else if err != nil {
		return err
	} else if notified {
		return s.forget(ctx, r)
	}
	return s.Keys.Destroy(ctx, ledger.KeyName(id))
}
