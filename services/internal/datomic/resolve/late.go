package resolve

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
)

// Late is what the databases have of a person now that their plan was carried out.
type Late struct {
	*View
	// Plan has who is meant and the verdicts, for a further round. It knows the person by IDs alone.
	Plan journal.Plan
	IDs  api.Identifiers
	// Excisions are as in an Answer, and Taken is what the rounds so far have removed.
	Excisions map[string][]datom.Excision
	Taken     map[string]journal.Removal
}

// FindLate looks at the present by the ids among a request's identifiers, and by the entities
// that it has erased. A contact leads to nothing: whoever has it now may be its next owner.
func FindLate(ctx context.Context, env boot.Env, first ledger.Request, own api.Identifiers, spare bool, today time.Time) (late Late, err error) {
	action, known := env.Config.Catalog.Action(first.Action)
	if !known {
		return late, worker.Park(errors.New("the catalog no longer has the request's action"))
	}
	p, err := recall(ctx, env, first)
	if err != nil {
		return late, err
	}
	if late.View, err = Open(ctx, env.Config, env.Sources, p.open); err != nil {
		return late, err
	}
	own = own.Readable(&env.Config.Catalog)
	j := late.newSearch(Question{Identifiers: own, Action: action, Spare: spare, Today: today}).newJudge(nil, nil)
	j.key, j.who, j.untouched = api.Hasher(env.Keys), person.Person{Standing: p.Standing, Others: p.Others}, person.Sorted(p.Spared)
	for _, id := range own.List() {
		if p.Names(j.model.Read(id, nil, j.key)) {
			j.seek(append(j.sought, id))
		}
	}
	if err := j.recognise(ctx, p); err != nil {
		return late, err
	}
	// An entity that went by attributes, for the sake of a kept record, may have gained others.
	for _, r := range j.readers {
		for _, c := range p.Keeps[r.Name].Deferred.Cuts {
			if len(c.Attrs) == 0 && j.erased[r.ref(c.Entity)].verdict == person.Theirs {
				j.again[r.Name][c.Entity] = nil
			}
		}
	}
	var answer Answer
	if err = j.followBelongings(ctx, p.Person); err == nil {
		err = j.decideAll(ctx, &answer)
	}
	late.IDs, late.Excisions, late.Taken = api.IdentifiersOf(j.sought), answer.Excisions, p.Removals
	late.Plan = journal.Plan{Person: j.who, People: j.people, Verdicts: answer.Verdicts, Tags: p.Tags, Spare: spare, Hashes: j.who.Own.With(p.Hashes...)}
	late.Plan.Today, late.Plan.Keeps = today, answer.Keeps
	for database, k := range answer.Keeps {
		for i := range k.Records {
			k.Records[i].Repeated = p.kept.Has(database, k.Records[i].ID)
		}
	}
	return late, err
}

// seek replaces the identifiers by which the person is known and searched for.
func (j *judge) seek(ids []person.Identifier) {
	j.sought, j.who.Own = ids, nil
	for _, id := range ids {
		j.who.Own = j.who.Own.With(j.key(id))
	}
	clear(j.verdicts)
}

// recognise restores the verdicts on the entities that were erased, since the identifiers that showed whose they
// are have gone. It also has their cuts made again.
func (j *judge) recognise(ctx context.Context, p past) error {
	owned := p.Owned()
	j.erased, j.again = map[Entity]erased{}, map[string]cuts{}
	for _, r := range j.readers {
		removal := p.Removals[r.Name].In(r.Schema)
		r.putBack(removal.Links)
		for _, id := range owned[r.Name] {
			j.erased[r.ref(id)] = erased{person.Theirs, removal.Touched[id]}
		}
		for _, e := range p.Joint {
			if e.Database == r.Name {
				j.erased[e] = erased{person.Shared, removal.Touched[e.ID]}
			}
		}
		if err := j.describe(ctx, r, owned[r.Name]); err != nil {
			return err
		}
		for _, id := range owned[r.Name] {
			if stands := slices.Contains(p.People, r.ref(id)); j.passedOn(r, id, stands, p.Basis[r.Name]) {
				delete(j.erased, r.ref(id))
			} else if stands {
				j.people = append(j.people, r.ref(id))
			}
		}
		if err := j.cutAgain(ctx, r, removal.Cuts); err != nil {
			return err
		}
	}
	records, err := j.recordsOf(ctx, j.people)
	for _, record := range records {
		j.members[record] = true
	}
	return err
}

// erased is the verdict on an entity when it was erased, and the attributes that it lost.
type erased struct {
	verdict person.Verdict
	lost    []string
}

// passedOn reports whether an erased entity now names someone else. One that stands
// for the person may always have, as a customer names their referrer.
func (j *judge) passedOn(r *reader, id int64, stands bool, basis int64) bool {
	for _, p := range r.entities[id].parties {
		for _, h := range p.holds {
			attribute, foreign := h.attribute, false
			if len(h.path) > 0 {
				verdict, someone := j.start(r, h)
				attribute, foreign = h.by, someone && verdict != person.Theirs
			} else {
				v := j.value(h)
				foreign = (v.Role == person.Standing || j.who.Standing.Has(h.kind)) && !v.Placeholder && !j.who.Is(v)
			}
			written := slices.ContainsFunc(r.own[id], func(d datom.Datom) bool { return d.Attribute == attribute && d.T > basis })
			if foreign && h.age == person.Now && (written || !stands && len(h.path) > 0) {
				return true
			}
		}
	}
	return false
}

// cutAgain takes from the person's entities what was taken before. The links to their components
// have gone, so each of those is cut by itself, unless another entity has it now.
func (j *judge) cutAgain(ctx context.Context, r *reader, earlier []datom.Cut) error {
	again, theirs := cuts{}, func(id int64) bool { return j.erased[r.ref(id)].verdict == person.Theirs }
	var components []int64
	for _, c := range earlier {
		switch {
		case !theirs(c.Entity):
			continue
		case len(c.Attrs) == 0:
			again[c.Entity] = nil
		default:
			again.add(c.Entity, c.Attrs...)
		}
		components = append(components, c.Components...)
	}
	refs, err := r.load(ctx, components, true)
	for _, id := range components {
		if theirs(id) && !slices.ContainsFunc(refs[id], func(d datom.Datom) bool { return !theirs(d.E) }) {
			again[id] = nil
		}
	}
	j.again[r.Name] = again
	return err
}

// formerly returns the erased entities that had one of the person's identifiers in a slot, from which a path may start.
func (j *judge) formerly(r *reader, at *slot) (ids []int64) {
	for e, was := range j.erased {
		if e.Database != r.Name {
			continue
		}
		had := func(s *slot) bool { return slices.Contains(was.lost, s.attribute) || len(r.values(e.ID, s)) > 0 }
		if !slices.Contains(j.people, e) && had(at) || slices.Contains(j.people, e) &&
			slices.ContainsFunc(r.slots, func(s *slot) bool {
				return s.root() == at.root() && (s.leads || s.yields) && len(s.path) == 0 && had(s)
			}) {
			ids = append(ids, e.ID)
		}
	}
	return ids
}
