package journal

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

// Removal is what goes from one database: first as planned, then as excised.
type Removal struct {
	// Cuts are the excise requests with their components. In a plan, each T is the basis.
	Cuts []datom.Cut `json:"cuts"`
	// Touched lists the attributes that each entity loses to the entity cuts,
	// those who merely referred to the person included.
	Touched map[int64][]string `json:"touched,omitempty"`
	// Referrers are the entities that are not the person's alone: shared ones, and
	// those that lose only a composite tuple's copy of a ref.
	Referrers []int64 `json:"referrers,omitempty"`
	// Links are the refs that go, and that a further round needs to find what was written meanwhile.
	Links []Link `json:"links,omitempty"`
	// IDs says which attribute each of the names here means, whatever it is called later.
	IDs map[string]int64 `json:"attribute_ids,omitempty"`
	// Aliases are the earlier names of renamed attributes, which an earlier release recorded instead.
	Aliases map[string][]string `json:"aliases,omitempty"`
	Datoms  int                 `json:"datoms"`
	// Done means that the source has applied every cut.
	Done bool `json:"done,omitempty"`
	// Kept lists the attributes of which it holds matching datoms all the same.
	Kept []string `json:"kept,omitempty"`

	// Epoch is the database's epoch when this was planned, or read. Stale means
	// that the removal has not been finished within that epoch.
	Epoch int  `json:"epoch,omitempty"`
	Stale bool `json:"-"`
	// BasisInstant, in a plan, is the time of the basis, which tells this history from another.
	BasisInstant time.Time `json:"basis_instant,omitzero"`
}

// Through returns the removal of only those datoms whose t is at most limit.
func (r Removal) Through(limit int64) Removal {
	r.Cuts = slices.Clone(r.Cuts)
	for i := range r.Cuts {
		r.Cuts[i].T = min(r.Cuts[i].T, limit)
	}
	return r
}

// T returns the t of the last cut.
func (r Removal) T() (t int64) {
	for _, c := range r.Cuts {
		t = max(t, c.T)
	}
	return t
}

// Merge adds another view of the same removal. The same excision stays one cut,
// with the later T and the components of both.
func (r *Removal) Merge(other Removal) {
	r.adopt(other.IDs)
	at := make(map[string]int, len(r.Cuts))
	for i, c := range r.Cuts {
		at[Name(c.Excision)] = i
	}
	for _, c := range other.Cuts {
		name := Name(c.Excision)
		if i, same := at[name]; same {
			r.Cuts[i].T, r.Cuts[i].Components = max(r.Cuts[i].T, c.T), union(r.Cuts[i].Components, c.Components)
		} else {
			at[name], r.Cuts = len(r.Cuts), append(r.Cuts, c)
		}
	}
	for entity, attributes := range other.Touched {
		r.Touch(entity, attributes...)
	}
	if len(other.Links) > 0 {
		r.Links = slices.Compact(slices.SortedFunc(slices.Values(slices.Concat(r.Links, other.Links)), Link.compare))
	}
	if len(other.Aliases) > 0 {
		r.Aliases = other.Aliases
	}
	if other.Done {
		r.Kept = other.Kept
	}
	r.Datoms, r.Done = max(r.Datoms, other.Datoms), r.Done || other.Done
}

// Touch notes that an entity loses attributes.
func (r *Removal) Touch(entity int64, attributes ...string) {
	if r.Touched == nil {
		r.Touched = map[int64][]string{}
	}
	r.Touched[entity] = union(r.Touched[entity], attributes)
}

func union[T int64 | string](a, b []T) []T {
	all := slices.Concat(a, b)
	slices.Sort(all)
	return slices.Compact(all)
}

// Name is equal for two excisions that ask for the same thing.
func Name(x datom.Excision) string {
	return fmt.Sprintf("%d %s %v %d %d", x.Entity, x.Attribute, union(x.Attrs, nil), datom.ToT(x.BeforeT), x.Before.UnixMilli())
}

// Filter matches what a list of removals takes from one database's copies,
// and says whose each datom is.
type Filter struct {
	*datom.Filter
	owners []int // for each cut, the position of its removal
}

// NewFilter returns the filter of the removals, under the names that they have.
func NewFilter(removals ...Removal) Filter {
	var cuts []datom.Cut
	var owners []int
	for i, r := range removals {
		for _, c := range r.Cuts {
			cuts, owners = append(cuts, c), append(owners, i)
		}
	}
	return Filter{datom.NewFilter(cuts...), owners}
}

// Owners returns the positions of the removals that take d, in ascending order.
func (f Filter) Owners(d datom.Datom) []int {
	owners := f.Matching(d)
	for i, cut := range owners {
		owners[i] = f.owners[cut]
	}
	return slices.Compact(owners)
}

// Link is the assertion or retraction of a ref that a resolver's path follows.
type Link struct {
	Entity    int64  `json:"entity"`
	Attribute string `json:"attribute"`
	Ref       int64  `json:"ref"`
	T         int64  `json:"t"`
	Retracted bool   `json:"retracted,omitempty"`
}

// Stranger stands in a Link for an entity of someone else's.
const Stranger = -1

func (l Link) compare(other Link) int {
	return cmp.Or(cmp.Compare(l.T, other.T), cmp.Compare(l.Entity, other.Entity), cmp.Compare(l.Attribute, other.Attribute), cmp.Compare(l.Ref, other.Ref))
}
