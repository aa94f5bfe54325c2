package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// outlook is what one person's plan would do to each table.
type outlook struct {
	// counts has the rows that would be deleted, and those that would be cleared.
	counts map[*table][2]int
	// deleted and changed have their places, if they are few enough to look up. changed includes the deleted.
	deleted, changed map[*table][]place
	rows             int
}

func (o *outlook) add(t *table, r *row, takings []taking) {
	counts, deleted := o.counts[t], slices.ContainsFunc(takings, func(one taking) bool { return one.remove })
	if deleted {
		counts[0]++
	} else {
		counts[1]++
	}
	if o.counts[t], o.rows = counts, o.rows+1; o.rows > transactionSize {
		return
	} else if deleted {
		o.deleted[t] = append(o.deleted[t], r.place)
	}
	o.changed[t] = append(o.changed[t], r.place)
}

func (o *outlook) details(l *layout) (lines []string) {
	for _, t := range l.tables {
		var fates []string
		for i, fate := range []string{"deleted", "cleared of the person's values"} {
			if n := o.counts[t][i]; n > 0 {
				fates = append(fates, fmt.Sprint(n, " ", fate))
			}
		}
		if fates != nil {
			lines = append(lines, t.Name+": "+strings.Join(fates, ", "))
		}
	}
	return lines
}

// obstacles warns of rows outside the plan that refer to rows in it. The erasure would stall on them, when it is too late to cancel.
func (o *outlook) obstacles(ctx context.Context, s *search) (warnings []string, _ error) {
	var seen []string
	for _, key := range s.foreignKeys {
		from, to := s.tableOf[key.from.oid], s.tableOf[key.to.oid]
		same := key.from.sql() + key.to.sql() + array(key.columns) // each partition may have the key
		if len(o.deleted[to]) == 0 || o.rows > transactionSize || !to.has(key.targets) || slices.Contains(seen, same) {
			continue
		}
		seen = append(seen, same)
		may, err := s.tx.one(ctx, "select has_table_privilege($1::oid, 'select') and not row_security_active($1::oid)", fmt.Sprint(key.from.oid))
		if err != nil {
			return nil, err
		} else if !may.is(0) {
			continue
		}
		var q statement
		conditions := []string{to.at(&q, "u", o.deleted[to]), to.referredBy(key, "t", "u")}
		if len(o.changed[from]) > 0 {
			conditions = append(conditions, "not ("+from.at(&q, "t", o.changed[from])+")")
		}
		left, err := s.tx.one(ctx, "select count(*) from "+key.from.ownRows()+" t, "+to.from()+" u where "+strings.Join(conditions, " and "), q.parameters...)
		if err != nil {
			return nil, err
		} else if left.number(0) > 0 {
			warnings = append(warnings, fmt.Sprintf("rows of %s that the plan does not take (%s) refer to rows of %s that it deletes, so the erasure may stall on %s; %s", key.from, left[0], to.Name, key.name, widerCure))
		}
	}
	return warnings, nil
}
