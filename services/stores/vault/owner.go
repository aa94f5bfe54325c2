package vault

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/naming"
	"github.com/expunge-fleet/expunge/services/internal/datomic/resolve"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

var errSeveral = rpc.Errorf(rpc.Conflict, "the identifiers match several people: name one by an identifier of their own")

// who resolves normalised identifiers as a hold's are: now, or as of some Ts.
func (s *service) who(ctx context.Context, ids api.Identifiers, asOf map[string]int64) (resolve.Answer, error) {
	view, err := resolve.Open(ctx, s.Config, s.Sources, asOf)
	if err != nil {
		return resolve.Answer{}, err
	}
	answer, err := view.ResolveNamed(ctx, &resolve.Question{Identifiers: ids})
	if err == nil && len(answer.Candidates) > 0 {
		err = errSeveral
	}
	return answer, cmp.Or(err, answer.Refusal)
}

func (s *service) ownerFrom(ctx context.Context, answer resolve.Answer, given []string) (documents.Owner, error) {
	owner := documents.Owner{Person: answer.Person, Given: given}
	for _, id := range answer.Standing() {
		owner.AddID(id.Kind, api.IdentifierHash(s.Keys, id.Kind, id.Value))
	}
	err := s.docs.Date(ctx, &owner)
	return owner, err
}

// adopt ties a document whose owner no database knew to the person who has now appeared.
func (s *service) adopt(ctx context.Context, d documents.Document, answer resolve.Answer) error {
	if len(answer.Person) == 0 {
		return nil
	}
	owner, err := s.ownerFrom(ctx, answer, d.Owner.Given)
	if err != nil || d.Owner.Differs(owner) {
		return err
	}
	owner.Inherit(d.Owner)
	// The index first: the record must never name an owner who cannot find it.
	if err := s.docs.Index(ctx, documents.Document{ID: d.ID, Owner: owner}); err != nil {
		return err
	}
	d, err = s.docs.Change(ctx, d.ID, func(d *documents.Document, exists bool) error {
		if !exists || len(d.Owner.Person) > 0 || d.State == documents.Destroyed {
			return stored.Unchanged
		}
		d.Owner = owner
		return nil
	})
	if err != nil {
		return err
	}
	return s.docs.EndWait(ctx, d)
}

// sighting is the first time that a database had one of a document's identifiers.
type sighting struct {
	datom.Datom
	database, kind, value string
}

// adoptAll gives each waiting document to the first person who came to have one
// of its identifiers. From then on, it stays theirs whoever has the identifier.
func (s *service) adoptAll(ctx context.Context) error {
	defer s.Lease(ctx, "owners")()
	from, err := stored.Get[map[string]int64](ctx, s.Lake.Store, documents.FollowedKey)
	if errors.Is(err, blob.ErrNotFound) {
		return nil // no document has ever waited
	} else if err != nil {
		return err
	}
	// The Ts before the list: a put that the list misses resolves its owner again after these.
	to, err := s.docs.Bases(ctx)
	if err != nil || maps.Equal(from, to) {
		return err
	}
	waiting, err := s.docs.Waiting(ctx)
	if err != nil {
		return err
	}
	first := map[string]sighting{}
	for database, t := range to {
		if err := s.search(ctx, database, from[database], t, waiting, first); err != nil {
			return err
		}
	}
	for id, seen := range first {
		if err := s.adoptAt(ctx, id, seen); err != nil {
			return err
		}
	}
	return stored.Put(ctx, s.Lake.Store, documents.FollowedKey, to)
}

// search notes, for each waiting document, the earliest sighting with after < t <= through.
func (s *service) search(ctx context.Context, database string, after, through int64, waiting map[string][]string, first map[string]sighting) error {
	kinds := map[string][]string{}
	db, _ := s.Config.Catalog.Instance(database)
	for _, r := range db.Resolvers {
		if len(r.Yields) > 0 {
			kinds[r.Attribute] = append(kinds[r.Attribute], r.Identifier)
		}
	}
	if len(waiting) == 0 || len(kinds) == 0 || after >= through {
		return nil
	}
	schema, err := s.Sources[database].Schema(ctx)
	if err == nil {
		schema, err = naming.Of(ctx, s.Sources).Borrow(&s.Config.Catalog, database, schema, slices.Collect(maps.Keys(kinds)))
	}
	if err != nil {
		return err
	}
	for name, its := range maps.Clone(kinds) {
		if present := schema.Present(name); present != name {
			kinds[present] = append(kinds[present], its...)
		}
	}
	for d, err := range s.Sources[database].Log(ctx, after+1, through+1) {
		if err != nil {
			return err
		}
		for _, kind := range kinds[d.Attribute] {
			value, hashes := api.StoredHashes(&s.Config.Catalog, s.Keys, kind, d.V)
			for _, hash := range hashes {
				for _, id := range waiting[hash] {
					if earlier, seen := first[id]; d.Added && (!seen || d.Instant.Before(earlier.Instant)) {
						first[id] = sighting{d, database, kind, value}
					}
				}
			}
		}
	}
	return nil
}

func (s *service) adoptAt(ctx context.Context, id string, seen sighting) error {
	d, err := s.docs.Get(ctx, id)
	if errors.Is(err, blob.ErrNotFound) || errors.Is(err, documents.ErrDamaged) {
		return nil
	} else if err != nil {
		return err
	} else if len(d.Owner.Person) > 0 || d.State == documents.Destroyed {
		return s.docs.EndWait(ctx, d)
	}
	// An erasure may have removed the first holder from the log already.
	open, err := s.open.all(ctx)
	if err != nil || slices.ContainsFunc(open, func(r openRequest) bool {
		return r.state.Authorised() && d.TakenBy(*r.plan) && seen.T > r.plan.Basis[seen.database]
	}) {
		return err
	}
	answer, err := s.who(ctx, api.Identifiers{seen.kind: {seen.value}}, map[string]int64{seen.database: seen.T})
	if errors.Is(err, errSeveral) || answer.Refusal != nil {
		return nil //nolint:nilerr // it stays with the identifier, which no one's erasure takes while they share it
	} else if err != nil {
		return err
	}
	return s.adopt(ctx, d, answer)
}
