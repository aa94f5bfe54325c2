package sifting

import (
	"bytes"

	"github.com/expunge-fleet/expunge/services/internal/person"
)

// takeInTime is take, but a catch-up takes only what was written by its cut-off. A row's own time says
// when that was, and so does an arrival before then. Any other row may have come in an import, so someone is asked.
func (r *Rule) takeInTime(l *Layout, row []byte, marks []mark, how manner, arrived Arrival) (left []byte, seen Sight) {
	if r.asOf.IsZero() || arrived.At <= r.asOf.UnixMicro() {
		return r.take(l, row, marks, how)
	}
	written, dated, _ := l.Dated(row)
	switch {
	case dated && !written.After(r.asOf):
		return r.take(l, row, marks, how)
	case dated, r.searched, !r.planning && (r.plan.Unclear == 0 || !r.Follows(arrived)):
		return row, seen
	}
	if left, seen = r.take(l, row, marks, how); left != nil && bytes.Equal(left, row) {
		return row, Sight{}
	} else if r.spare {
		seen = Sight{}
		seen.Left.Add(person.Undetermined)
		return row, seen
	}
	seen.Unclear = max(seen.Unclear, 1)
	return left, seen
}
