package resolve

import (
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// Trace returns the footprint of a question's identifiers. If they name one
// person, it is that person's, whoever shares an address with them.
func Trace(ctx context.Context, env boot.Env, q Question) (ledger.Footprint, error) {
	view, err := Open(ctx, env.Config, env.Sources, nil)
	if err != nil {
		return ledger.Footprint{}, err
	}
	first, err := view.Resolve(ctx, q)
	if err == nil && first.Named {
		q.Chosen = first.Candidates[0]
		first, err = view.Resolve(ctx, q)
	}
	if err != nil {
		return ledger.Footprint{}, err
	}
	f, answers := ledger.Footprint{Entities: ledger.Entities{}, Shared: ledger.Entities{}, Candidates: first.Candidates}, []Answer{first}
	for _, candidate := range first.Candidates {
		answer, err := view.Resolve(ctx, Question{Identifiers: q.Identifiers, Chosen: candidate})
		if err != nil {
			return f, err
		}
		answers = append(answers, answer)
	}
	for _, answer := range answers {
		f.Hashes, f.Person = append(f.Hashes, api.IdentifiersOf(answer.Own).Hashes(env.Keys)...), append(f.Person, answer.Person...)
		f.Common = append(f.Common, api.IdentifiersOf(answer.Common).Hashes(env.Keys)...)
		for _, e := range slices.Concat(answer.Person, answer.Targets, answer.Doubtful) {
			shard := view.shard(e.Database)
			cut, err := shard.Cut(ctx, datom.Excision{Entity: e.ID}, shard.Basis)
			if err != nil {
				return f, err
			}
			if slices.Contains(answer.Doubtful, e) {
				f.Shared.Add(e.Database, append(cut.Components, e.ID)...)
			} else {
				f.Entities.Add(e.Database, append(cut.Components, e.ID)...)
			}
		}
	}
	return f, nil
}

// Extend makes a restriction cover what its person has gained since it was made.
// It stays with that person, even if someone else now has their identifier.
func Extend(ctx context.Context, env boot.Env, r *ledger.Restriction) (grew bool, err error) {
	given, err := sealed.Open(ctx, env.Keys, r.ID, r.Sealed)
	if errors.Is(err, keyring.ErrNoKey) {
		return false, nil // it was lifted meanwhile
	} else if err != nil {
		return false, err
	}
	f, err := Trace(ctx, env, Question{Identifiers: given.Identifiers.Readable(&env.Config.Catalog), Chosen: r.Person, Earlier: r.Entities})
	if err != nil {
		return false, err
	}
	return f.Cover(r), nil
}
