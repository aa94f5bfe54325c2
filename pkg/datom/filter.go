package datom

import (
	"maps"
	"slices"
)

// Filter tests datoms against many cuts at the cost of testing against one.
type Filter struct {
	cuts        []Cut
	byEntity    map[int64][]int
	byAttribute map[string][]int
}

// NewFilter returns a filter that matches what any of the cuts matches.
func NewFilter(cuts ...Cut) *Filter {
	f := &Filter{cuts: cuts, byEntity: map[int64][]int{}, byAttribute: map[string][]int{}}
	for i, c := range cuts {
		if c.Attribute != "" {
			f.byAttribute[c.Attribute] = append(f.byAttribute[c.Attribute], i)
			continue
		}
		f.byEntity[c.Entity] = append(f.byEntity[c.Entity], i)
		for _, e := range c.Components {
			f.byEntity[e] = append(f.byEntity[e], i)
		}
	}
	return f
}

// Matches reports whether any cut removes d.
func (f *Filter) Matches(d Datom) bool { return len(f.Matching(d)) > 0 }

// Matching returns the positions, among the cuts given to NewFilter, of those
// that remove d, in ascending order.
func (f *Filter) Matching(d Datom) []int {
	candidates := [3][]int{f.byEntity[d.E], f.byAttribute[d.Attribute]}
	if d.Type == Ref {
		candidates[2] = f.byEntity[d.Ref]
	}
	var found []int
	for _, list := range candidates {
		for _, i := range list {
			if f.cuts[i].Matches(d) {
				found = append(found, i)
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// Entities returns the targets and components of the entity cuts, in ascending
// order. A matching datom belongs to or refers to one of them, or has one of
// Attributes.
func (f *Filter) Entities() []int64 { return slices.Sorted(maps.Keys(f.byEntity)) }

// Attributes returns the targets of the attribute cuts, sorted.
func (f *Filter) Attributes() []string { return slices.Sorted(maps.Keys(f.byAttribute)) }
