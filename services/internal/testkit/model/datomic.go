package model

import (
	"maps"
	"slices"
)

// cancel forgets each pending excision of an entity that the operations retract. That
// retracts the record's ref to it too, and Datomic's job reads the record as it is by then.
func (m *model) cancel(ops []operation) {
	for _, o := range ops {
		if o.verb != "retractEntity" {
			continue
		}
		retracted := reach([]int64{o.e}, slices.Collect(maps.Keys(m.current())))
		for i, request := range m.pending {
			m.pending[i].excisions = slices.DeleteFunc(request.excisions, func(x excision) bool { return slices.Contains(retracted, x.entity) })
		}
	}
}

// limitByT turns each pending limit in time into the t that Datomic takes it for: that of the first
// transaction at that instant, or else one less than that of the first after it.
func (m *model) limitByT(ts []int64, years []int) {
	for _, request := range m.pending {
		for i := range request.excisions {
			x := &request.excisions[i]
			if first, exact := slices.BinarySearch(years, x.beforeYear); x.beforeYear != 0 && first < len(ts) && !exact {
				x.beforeT = ts[first] - 1
			}
		}
	}
}
