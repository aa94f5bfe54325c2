package documents

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/journal"
	"github.com/expunge-fleet/expunge/services/internal/ledger"
)

// Owner is whom a document belongs to.
type Owner struct {
	// Person lists the entities that stand for them. It is empty while no database knows them.
	Person []ledger.Entity `json:"person,omitempty"`
	// Born says, by database, in which history those ids mean this person.
	Born map[string]Birth `json:"born,omitempty"`
	// Strong has the keyed hashes of their uuid and integer identifiers, and Given
	// of the identifiers that the document came with.
	Strong []string `json:"strong,omitempty"`
	Given  []string `json:"given"`
	// Kinds lists the kinds in Strong.
	Kinds []string `json:"kinds,omitempty"`

	// left has, by database, when it was put back to before the person's birth.
	// Their ids may be someone else's from then on.
	left map[string]time.Time
}

// Birth is the t by which a person's entities existed, and the database's epoch then.
type Birth struct {
	T     int64 `json:"t"`
	Epoch int   `json:"epoch,omitempty"`
}

// Date fills in Born.
func (s *Store) Date(ctx context.Context, o *Owner) error {
	o.Born = map[string]Birth{}
	for _, e := range o.Person {
		rewinds, err := s.env.Journal.Rewinds(ctx, e.Database)
		if err != nil {
			return err
		}
		history, err := source.Collect(s.env.Sources[e.Database].History(ctx, source.Query{Entities: []int64{e.ID}}))
		if err != nil {
			return err
		} else if len(history) > 0 {
			first := slices.MinFunc(history, func(a, b datom.Datom) int { return cmp.Compare(a.T, b.T) })
			o.Born[e.Database] = Birth{max(first.T, o.Born[e.Database].T), len(rewinds)}
		}
	}
	return nil
}

// NoteRewinds tells an owner that was read from a record which of its ids no longer count.
func (s *Store) NoteRewinds(ctx context.Context, o *Owner) error {
	o.left = map[string]time.Time{}
	for database, born := range o.Born {
		rewinds, err := s.env.Journal.Rewinds(ctx, database)
		if err != nil {
			return err
		}
		later := rewinds[min(born.Epoch, len(rewinds)):]
		if i := slices.IndexFunc(later, func(r journal.Rewind) bool { return r.T < born.T }); i >= 0 {
			o.left[database] = later[i].Noticed
		}
	}
	return nil
}

// asOf returns the owner without the entities that a database had lost by a time.
func (o Owner) asOf(t time.Time) Owner {
	o.Person = slices.DeleteFunc(slices.Clone(o.Person), func(e ledger.Entity) bool {
		left, lost := o.left[e.Database]
		return lost && left.Before(t)
	})
	return o
}

// is reports whether the owner is someone who has these entities and identifiers.
// An address changes hands, so it decides only where one side has no entity.
func (o Owner) is(person []ledger.Entity, hashes []string) bool {
	return meets(o.Person, person) || meets(o.Strong, hashes) ||
		(len(o.Person) == 0 || len(person) == 0) && meets(o.Given, hashes)
}

// Under reports whether the owner is the person of a hold or a deactivation.
func (o Owner) Under(r ledger.Restriction) bool { return o.asOf(r.Created).is(r.Person, r.Hashes) }

// In reports whether the owner is the person of a plan.
func (o Owner) In(plan journal.Plan) bool {
	if o = o.asOf(plan.Made); len(plan.Candidates) > 0 {
		return false
	}
	return meets(o.Person, plan.Person) || !meets(o.Person, plan.Spared) && !o.Differs(plan.Strong, plan.Own) && o.is(plan.Person, plan.Own)
}

// Differs reports whether the owner's ids show that they are not someone who has
// ids of these kinds, whatever address the two share.
func (o Owner) Differs(kinds, hashes []string) bool {
	return meets(o.Kinds, kinds) && !meets(o.Strong, hashes)
}

func meets[T comparable](a, b []T) bool {
	return slices.ContainsFunc(a, func(x T) bool { return slices.Contains(b, x) })
}
