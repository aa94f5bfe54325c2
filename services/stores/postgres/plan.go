package postgres

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/catalog"
	"github.com/expunge-fleet/expunge/pkg/store"
)

// part is the store's note in a plan.
type part struct {
	Format int `json:"format"`
	// Files has, by oid, the file of each relation in which the plan found rows. Verify sees by it whether they were rewritten.
	Files map[uint32]uint32 `json:"files"`
}

const partFormat = 1

func readPart(r store.Request) (p part, _ error) {
	if r.Part != nil && (json.Unmarshal(r.Part, &p) != nil || p.Format != partFormat) {
		return p, refusef("its plan was made by a later release: upgrade this service")
	}
	return p, nil
}

// Plan implements store.Store.
func (d *database) Plan(ctx context.Context, batch store.Batch) (found []store.Found, _ error) {
	err := d.retry(ctx, func() error {
		return d.searching(ctx, batch, func(s *search) error {
			found = make([]store.Found, len(batch.Requests))
			parts, all := make([]map[uint32]uint32, len(found)), map[uint32]uint32{}
			look := &outlook{deleted: map[*table][]place{}, changed: map[*table][]place{}, counts: map[*table][2]int{}}
			err := s.judge(ctx, true, func(t *table, r *row, takings []taking) {
				if len(found) == 1 {
					look.add(t, r, takings)
				}
				for _, i := range requestsOf(takings) {
					if found[i].Records++; parts[i] == nil {
						parts[i] = map[uint32]uint32{}
					}
					parts[i][r.relation], all[r.relation] = 0, 0
				}
			})
			if err == nil {
				all, err = filesOf(ctx, s.tx, all)
			}
			advice := s.advice(d.Catalog)
			if err == nil && len(found) == 1 { // a preview is of one person
				var obstacles []string
				obstacles, err = look.obstacles(ctx, s)
				found[0].Details, advice = look.details(s.layout), append(obstacles, advice...)
			}
			for i, files := range parts {
				for oid := range files {
					files[oid] = all[oid]
				}
				if found[i].Advice = advice; files != nil {
					found[i].Part, _ = json.Marshal(part{partFormat, files}) // it has only numbers
				}
			}
			return err
		})
	})
	return found, err
}

func requestsOf(takings []taking) (requests []int) {
	for _, t := range takings {
		if !slices.Contains(requests, t.request) {
			requests = append(requests, t.request)
		}
	}
	return requests
}

func numbers(oids []uint32) string {
	return "{" + strings.Join(strings.Fields(strings.Trim(fmt.Sprint(oids), "[]")), ",") + "}"
}

// filesOf returns the files that some relations have now.
func filesOf(ctx context.Context, tx *session, relations map[uint32]uint32) (map[uint32]uint32, error) {
	rows, err := tx.query(ctx, "select oid, relfilenode from pg_class where oid = any($1::oid[])", numbers(slices.Collect(maps.Keys(relations))))
	files := map[uint32]uint32{}
	for _, v := range rows {
		files[v.oid(0)] = v.oid(1)
	}
	return files, err
}

// large is the number of rows from which a scan is worth a warning.
const large = 100_000

// advice says which large tables an erasure reads whole, and what would spare that, and where it guesses whose a column is.
func (l *layout) advice(c *catalog.Catalog) (all []string) {
	scans := func(r *relation, cure string, args ...any) {
		text := fmt.Sprintf("each search reads all of %s, about %d rows; ", r, r.size()) + fmt.Sprintf(cure, args...)
		if r.size() >= large && !slices.Contains(all, text) {
			all = append(all, text)
		}
	}
	lookedUp := func(r *relation, columns ...*column) {
		if !slices.ContainsFunc(columns, func(c *column) bool { return c.indexed }) {
			scans(r, "an index on %s would spare that", columns[0].name)
		}
	}
	for _, t := range l.tables {
		all = append(all, t.guesses...)
		for _, x := range t.cells {
			switch {
			case len(x.kinds) == 0:
			case x.trusted(c):
				lookedUp(t.relation, x.column)
			case x.scalar():
				scans(t.relation, "if every value of %s is in its normal spelling, list it under `canonical` and give it an index", x.field)
			default:
				scans(t.relation, "no index finds every spelling in %s; a plain column with the same identifiers, canonical and indexed, would spare that", x.field)
			}
		}
		for _, k := range l.ties(t) {
			if slices.Contains(t.owners, k) || k.owner.Erase == eraseRow {
				lookedUp(t.relation, k.columns...)
				lookedUp(k.owner.relation, k.targets...)
			}
		}
	}
	return all
}
