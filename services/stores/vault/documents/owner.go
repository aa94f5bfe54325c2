package documents

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// Owner is whom a document belongs to.
type Owner struct {
	// Person lists the entities that stand for them. It is empty while no database knows them.
	Person []ledger.Entity `json:"person,omitempty"`
	// Born says, by database, in which history those ids mean this person.
	Born map[string]Birth `json:"born,omitempty"`
	// Strong has the keyed hashes of the ids that stand for them, and Given
	// of the identifiers that the document came with.
	Strong []string `json:"strong,omitempty"`
	Given  []string `json:"given"`
	// Kinds lists the kinds in Strong, and IDs sorts it by them. A record without IDs
	// may have the ids of the person's devices and the like in Strong too.
	Kinds []string            `json:"kinds,omitempty"`
	IDs   map[string][]string `json:"ids,omitempty"`
	// Copy marks the owner of an export's archive. Nobody is asked about one, and a narrow erasure takes it too.
	Copy bool `json:"copy,omitempty"`

	// left has, by database, when it was put back to before the person's birth.
	// Their ids may be someone else's from then on.
	left map[string]departure
}

// departure is when a database was put back, and the epoch that it then began.
type departure struct {
	noticed time.Time
	epoch   int
}

// AddID adds the hash of an id that stands for the owner.
func (o *Owner) AddID(kind, hash string) {
	if o.IDs == nil {
		o.IDs = map[string][]string{}
	}
	o.IDs[kind], o.Strong, o.Kinds = person.Set(o.IDs[kind]).With(hash), person.Set(o.Strong).With(hash), person.Set(o.Kinds).With(kind)
}

// Inherit adds the ids that the owner was known by before a database knew them.
func (o *Owner) Inherit(earlier Owner) {
	for kind, hashes := range earlier.IDs {
		for _, hash := range hashes {
			o.AddID(kind, hash)
		}
	}
	o.Strong = person.Set(o.Strong).With(earlier.Strong...)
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
	o.left = map[string]departure{}
	for database, born := range o.Born {
		rewinds, err := s.env.Journal.Rewinds(ctx, database)
		if err != nil {
			return err
		}
		later := rewinds[min(born.Epoch, len(rewinds)):]
		if i := slices.IndexFunc(later, func(r journal.Rewind) bool { return r.T < born.T }); i >= 0 {
			o.left[database] = departure{later[i].Noticed, len(rewinds) - len(later) + i + 1}
		}
	}
	return nil
}

// asOf returns the owner without the entities that a database had lost by a time, or by the epoch of a plan's removal.
func (o Owner) asOf(t time.Time, removals map[string]journal.Removal) Owner {
	o.Person = slices.DeleteFunc(slices.Clone(o.Person), func(e ledger.Entity) bool {
		left, lost := o.left[e.Database]
		if removal, planned := removals[e.Database]; planned {
			return lost && left.epoch <= removal.Epoch
		}
		return lost && left.noticed.Before(t)
	})
	return o
}

// Under reports whether the owner may be the person of a hold or a deactivation.
func (o Owner) Under(r ledger.Restriction) bool {
	return o.asOf(r.Created, nil).verdict(person.Person{Own: person.Set{}.With(r.Hashes...)}, r.Person, nil) >= person.Unclear
}

// Verdict says whose the document is, to the person of a plan.
func (o Owner) Verdict(plan journal.Plan) person.Verdict {
	if len(plan.Candidates) > 0 || (plan.Narrow || plan.Releases) && !o.Copy { // a document has no tags, and no obligation keeps one
		return person.Unrelated
	}
	who := plan.Person
	if len(who.Standing) == 0 { // no id can tell them from the owner, who was given by that address
		who.Former = nil
	}
	if len(plan.Earlier) > 0 {
		who.Own = who.Own.With(plan.Earlier...)
	}
	verdict := o.asOf(plan.Made, plan.Removals).verdict(who, plan.People, plan.Spared)
	if verdict == person.Shared { // it has one owner, whom the plan spared
		return person.Others
	} else if o.Copy && verdict > person.Others {
		return person.Theirs
	}
	return verdict
}

// In reports whether a plan takes the owner's documents.
func (o Owner) In(plan journal.Plan) bool {
	return plan.Stores[journal.Documents].Fate(o.Verdict(plan), false) >= person.Asked
}

// verdict puts the owner before the person model, as the one party of a record.
func (o Owner) verdict(who person.Person, people, spared []ledger.Entity) person.Verdict {
	var party person.Party
	for _, hash := range o.Given {
		party = append(party, person.Value{Identifier: person.Identifier{Kind: hash}, Keys: []string{hash}})
	}
	ids, role := o.IDs, person.Standing
	if ids == nil && who.Own.Has(o.Strong...) {
		ids, role = map[string][]string{"": o.Strong}, person.Belonging
	} else if ids == nil {
		ids = map[string][]string{}
		for _, kind := range o.Kinds {
			ids[kind] = o.Strong
		}
	}
	for kind, hashes := range ids {
		party = append(party, person.Value{Identifier: person.Identifier{Kind: kind}, Role: role, Keys: hashes})
	}
	// The entities count for less than the ids, since a card may have changed hands.
	byID := who.Own.Has(o.Strong...) && (o.IDs != nil || len(o.Kinds) < 2)
	switch {
	case meets(o.Person, people):
		party = append(party, person.Value{Known: person.Theirs, Past: true})
	case meets(o.Person, spared) || len(o.Person) > 0 && len(people) > 0 && !byID:
		party = append(party, person.Value{Known: person.Others})
	}
	return who.Judge(party)
}

// Differs reports whether the owner's ids show that they are not another owner, whatever address the two share.
func (o Owner) Differs(other Owner) bool {
	contacts := slices.DeleteFunc(slices.Clone(o.Given), func(hash string) bool { return slices.Contains(o.Strong, hash) })
	who := person.Person{Own: person.Set(contacts).With(other.Strong...), Standing: person.Set{}.With(other.Kinds...)}
	return o.verdict(who, nil, nil) < person.Theirs
}

func meets[T comparable](a, b []T) bool {
	return slices.ContainsFunc(a, func(x T) bool { return slices.Contains(b, x) })
}
