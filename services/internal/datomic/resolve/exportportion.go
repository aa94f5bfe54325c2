package resolve

import (
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/archive"
)

// portion is the person's part of one entity.
type portion struct {
	values, components []version
	// shared means that something is left out.
	shared bool
}

// version is one value, from its assertion until its retraction, if there was one.
type version struct {
	datom.Datom
	until time.Time
	ended int64 // the t of that
	// tenure is what a component inherits.
	tenure tenure
	// joint marks a text that is no one party's.
	joint bool
}

func versions(history []datom.Datom) (all []version) {
	standing := map[[2]string]int{}
	for _, d := range history {
		key := [2]string{d.Attribute, d.V}
		if i, stands := standing[key]; stands && !d.Added {
			all[i].until, all[i].ended = d.Instant, d.T
			delete(standing, key)
		} else if !stands && d.Added {
			standing[key], all = len(all), append(all, version{Datom: d})
		}
	}
	return all
}

func namespace(attribute string) string {
	name, _, _ := strings.Cut(attribute, "/")
	return name
}

// part returns the namespace that most of the values have.
func (p portion) part() (commonest string) {
	counts := map[string]int{}
	for _, v := range p.values {
		if name := namespace(v.Attribute); name != "db" && name != v.Attribute {
			if counts[name]++; counts[name] > counts[commonest] {
				commonest = name
			}
		}
	}
	return commonest
}

// sidesOf divides an entity's attributes among all the parties that its kind of entity can have,
// since a payee who has a name and no identifier is someone all the same. It gives the verdict on each side.
func (s *sharing) sidesOf(e *entity, verdict person.Verdict) (person.Sides, map[string]person.Verdict) {
	var slots []*slot
	var fields []person.Field
	for _, at := range s.r.slots {
		attribute, its := at.attribute, true
		if len(at.path) > 0 {
			attribute, its = catalog.Step(at.path[len(at.path)-1])
		}
		if e.partyOf(at) != nil || its && slices.ContainsFunc(s.r.own[e.id], func(d datom.Datom) bool { return namespace(d.Attribute) == namespace(attribute) }) {
			slots, fields = append(slots, at), append(fields, at.field())
		}
	}
	sides, verdicts := s.r.sides(fields), map[string]person.Verdict{}
	for _, p := range e.parties {
		one := verdict
		if len(e.parties) > 1 {
			one = s.who.Judge(s.values(s.r, p))
		}
		for _, at := range slots {
			if side := sides.Of(at.field()); slices.ContainsFunc(p.holds, func(h holding) bool { return h.root() == at.root() }) {
				verdicts[side] = max(verdicts[side], one)
			}
		}
	}
	if len(e.parties) == 0 {
		verdicts[""] = verdict
	}
	return sides, verdicts
}

// portionOf keeps the values of the person's own side, and those of no one side that the catalog does not call personal.
func (s *sharing) portionOf(id int64, verdict person.Verdict, t tenure) (p portion) {
	e, stands := s.r.entities[id], slices.Contains(s.people, s.r.ref(id))
	sides, verdicts := s.sidesOf(e, verdict)
	born := t.from // what is older is an earlier owner's
	for _, party := range e.parties {
		if !stands && (len(e.parties) == 1 || s.who.Judge(s.values(s.r, party)) >= person.Theirs) {
			near, far := s.tenureOf(id, party)
			t, born = t.within(near).within(far), max(born, far.from)
		}
	}
	var secrets archive.Secrets
	for _, v := range versions(s.r.own[id]) {
		field, side := person.Field{Name: v.Attribute}, verdict
		if i := slices.IndexFunc(s.r.slots, func(at *slot) bool { return len(at.path) == 0 && at.attribute == v.Attribute }); i >= 0 {
			field = s.r.slots[i].field()
		}
		if !sides.Common(field) {
			side = verdicts[sides.Of(field)]
		}
		joint := side == person.Shared || v.T < t.alone
		// What has changed hands comes with its present description, and without its past.
		past := v.T < born || v.T < t.from && (v.ended > 0 && v.ended <= t.alone || s.r.Schema[v.Attribute].Component)
		given := side >= person.Theirs && !past && (!joint || s.r.catalog.Tags[v.Attribute] == "")
		if field.Kind != "" {
			given = s.mayShow(v, given && !joint, stands)
		}
		if v.tenure = t; side == person.Shared {
			v.tenure.alone = never
		}
		if v.joint = joint && field.Kind == "" && v.Type == datom.String; !given {
			if p.shared = true; field.Kind != "" || s.r.catalog.Tags[v.Attribute] != "" {
				secrets.Add(v.V)
			}
		} else if p.values = append(p.values, v); s.r.Schema[v.Attribute].Component {
			p.components = append(p.components, v)
		}
	}
	// A composite only copies other attributes, and would bring back what they leave out.
	p.values = slices.DeleteFunc(p.values, func(v version) bool {
		return len(s.r.Schema[v.Attribute].TupleAttrs) > 0 || v.joint && secrets.In(v.V)
	})
	return p
}

// mayShow reports whether an identifier is the person's own, or is on their side and nobody else's as far as is known.
func (s *sharing) mayShow(v version, theirSide, stands bool) bool {
	for _, at := range s.r.slots {
		if len(at.path) > 0 || at.attribute != v.Attribute {
			continue
		}
		h := holding{slot: at, Reading: at.rule.Read(v.V)}
		if value := s.value(h); s.who.Is(value) {
			return true
		} else if s.who.Others.Has(value.Keys...) || !stands && h.Value == "" && len(h.Maybe) > 1 {
			theirSide = false
		}
	}
	return theirSide
}
