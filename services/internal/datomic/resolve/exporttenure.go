package resolve

import (
	"math"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/services/internal/person"
)

// tenure says since when an entity has been the person's, in Ts. Before from it was only someone else's, and
// between from and alone it was shared.
type tenure struct{ from, alone int64 }

const never = math.MaxInt64

func (t tenure) within(other tenure) tenure {
	return tenure{max(t.from, other.from), max(t.alone, other.alone)}
}

// tenureOf returns since when a party has been the person, if it was someone else before.
// near is for an entity that has itself changed hands, and far for one that hangs on such an entity.
func (s *sharing) tenureOf(id int64, p *party) (near, far tenure) {
	span := func(h holding) (from, until int64) {
		if len(h.path) > 0 {
			return s.r.span(id, h.path, h.start)
		}
		from = never
		for _, d := range s.r.own[id] {
			if d.Attribute == h.attribute && h.rule.Read(d.V).Value == h.Value {
				from, until = min(from, d.T), d.T
			}
		}
		return from, until
	}
	for _, h := range p.holds {
		if h.age != person.Past || !s.stranger(h) {
			continue
		}
		_, left := span(h)
		came := left
		for _, own := range p.holds {
			if own.slot == h.slot && !s.stranger(own) {
				from, _ := span(own)
				came = min(came, from)
			}
		}
		if len(h.path) > 1 {
			far = far.within(tenure{came, left})
		} else {
			near = near.within(tenure{came, left})
		}
	}
	return near, far
}

// span returns when a path first led from one entity to another, which is never if it has not, and when
// a ref of it was last retracted. Whoever described the entity has loaded those refs.
func (r *reader) span(id int64, path []string, start int64) (from, until int64) {
	if len(path) == 0 && id == start {
		return 0, 0
	} else if len(path) == 0 {
		return never, 0
	}
	attribute, reverse := catalog.Step(path[len(path)-1])
	refs := r.inbound[id]
	if from = never; reverse {
		refs = r.own[id]
	}
	for _, d := range refs {
		near := d.E
		if d.Attribute != attribute {
			continue
		} else if reverse {
			near = d.Ref
		}
		began, ended := r.span(near, path[:len(path)-1], start)
		switch {
		case began == never:
		case !d.Added:
			until = max(until, ended, d.T)
		default:
			from, until = min(from, max(began, d.T)), max(until, ended)
		}
	}
	return from, until
}
