package resolve

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/storage/keyring"
)

// MaxRounds bounds how often the stores are asked about one person. They may never stop
// leading to more, as from a dummy value that everyone has.
const MaxRounds = 10

// Listener asks the other stores about someone. It also returns how many records they have of them.
type Listener func(context.Context, Answer) (heard person.Hearsay, records int, _ error)

// Trace returns the footprint of a question's identifiers. If they name one
// person, it is that person's, whoever shares an address with them. listen may be nil.
func Trace(ctx context.Context, env boot.Env, q Question, listen Listener) (ledger.Footprint, error) {
	view, err := Open(ctx, env.Config, env.Sources, nil)
	if err != nil {
		return ledger.Footprint{}, err
	}
	first, err := view.ResolveNamed(ctx, &q)
	if err != nil {
		return ledger.Footprint{}, err
	}
	f, answers := ledger.Footprint{Entities: ledger.Entities{}, Shared: ledger.Entities{}, Candidates: first.Candidates}, []Answer{first}
	questions := []Question{q}
	for _, candidate := range first.Candidates {
		one := Question{Identifiers: q.Identifiers, Chosen: candidate}
		answer, err := view.Resolve(ctx, one)
		if err != nil {
			return f, err
		}
		questions, answers = append(questions, one), append(answers, answer)
	}
	for i, one := range questions {
		if listen != nil && len(answers[i].Candidates) == 0 {
			wider, err := view.listen(ctx, one, answers[i], listen, &f, env.Keys)
			if err != nil {
				return f, err
			}
			answers = append(answers, wider)
		}
	}
	for _, answer := range answers {
		f.Hashes, f.Person = append(f.Hashes, api.IdentifiersOf(answer.Own).Hashes(env.Keys)...), person.Sorted(append(f.Person, answer.Person...))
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
	return f, coverKept(ctx, env, &f)
}

// coverKept adds what an erasure has kept of the person, to which their identifiers may no longer lead.
func coverKept(ctx context.Context, env boot.Env, f *ledger.Footprint) error {
	related, err := env.Ledger.Concerning(ctx, f.Hashes)
	for _, r := range related {
		plans, err := env.Journal.Plans(ctx, r.Obligation.Keepers)
		if journal.Lost(err) { // that request is stalled, so nothing of it goes
			continue
		} else if err != nil {
			return err
		}
		for _, plan := range plans {
			if !plan.Own.Has(f.Hashes...) {
				continue
			} else if len(f.Person) == 0 { // or else it may be the next owner of their address who is meant
				f.Hashes = append(f.Hashes, plan.Own...)
			}
			for database, k := range plan.Keeps {
				ids := slices.Clone(k.Parts)
				for _, record := range k.Records {
					if !record.Bystander {
						ids = append(ids, record.ID)
					}
				}
				f.Shared.Add(database, ids...)
			}
		}
	}
	return err
}

// listen widens an answer by what the other stores know. The footprint gets the ids of every account there that may be meant.
func (v *View) listen(ctx context.Context, q Question, answer Answer, listen Listener, f *ledger.Footprint, keys *keyring.Keyring) (Answer, error) {
	for range MaxRounds {
		heard, records, failure := listen(ctx, answer)
		f.Records, f.Unheard = max(f.Records, records), cmp.Or(f.Unheard, failure)
		q.Heard.Add(heard)
		wider, err := v.Learn(ctx, &q)
		if err != nil || len(wider.Candidates) > 0 {
			return answer, err
		}
		f.Hashes = append(f.Hashes, api.IdentifiersOf(wider.MayBe(q.Heard.Accounts)).Hashes(keys)...)
		if !slices.ContainsFunc(wider.Own, func(id person.Identifier) bool { return !slices.Contains(answer.Own, id) }) {
			return wider, nil
		}
		answer = wider
	}
	return answer, nil
}

// Extend makes a restriction cover what its person has gained since it was made.
// It stays with that person, even if someone else now has their identifier.
func Extend(ctx context.Context, env boot.Env, r *ledger.Restriction, listen Listener) (grew bool, err error) {
	given, err := sealed.Open(ctx, env.Keys, r.ID, r.Sealed)
	if errors.Is(err, keyring.ErrNoKey) {
		return false, nil // it was lifted meanwhile
	} else if err != nil {
		return false, err
	}
	f, err := Trace(ctx, env, Question{Identifiers: given.Identifiers.Readable(&env.Config.Catalog), Chosen: r.Person, Earlier: r.Entities}, listen)
	if err != nil {
		return false, err
	}
	if f.Unheard != nil {
		env.Log.Warn().Err(f.Unheard).Str("hold", r.ID).Msg("a store could not be asked what the held person has gained")
	}
	return f.Cover(r), nil
}
