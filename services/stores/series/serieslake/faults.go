package serieslake

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/format/avro"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
)

// Condemn reports whether an error from reading an object is the object's fault, and puts that in o.
// Damage is remembered until the stamp changes. An archived object is asked for again, since a restore leaves its stamp alone.
func (s *Store) Condemn(o *Object, err error) bool {
	if fault, damaged := errors.AsType[avro.Fault](err); damaged {
		o.Fault = string(fault)
		s.remember(o.Info, &Index{Fault: o.Fault})
		return true
	} else if errors.Is(err, blob.ErrArchived) {
		o.Fault, o.Archived = err.Error(), true
		return true
	}
	return false
}

// await notes which of some rules need an archived object, by its index. The others go on without it.
func (s *Store) await(ctx context.Context, o *Object, rules []*sifting.Rule, cause string) error {
	where, err := s.lookUp(ctx, o, sifting.NewRules(rules))
	switch {
	case err != nil || !where.all && len(where.spans) == 0:
		return err
	case len(rules) > 1:
		if err := s.await(ctx, o, rules[:len(rules)/2], cause); err != nil {
			return err
		}
		return s.await(ctx, o, rules[len(rules)/2:], cause)
	case o.awaited == nil:
		o.awaited = map[string]string{}
	}
	o.awaited[rules[0].Request] = cause
	return nil
}
