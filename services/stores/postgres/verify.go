package postgres

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/store"
)

// Verify implements store.Verifier.
func (d *database) Verify(ctx context.Context, batch store.Batch) (remains []store.Remains, _ error) {
	debts, err := d.debts(ctx)
	if err != nil {
		return nil, err
	}
	owed := map[string][]debt{}
	for _, one := range debts {
		for _, id := range one.Requests {
			owed[id] = append(owed[id], one)
		}
	}
	err = d.retry(ctx, func() error {
		return d.searching(ctx, batch, func(s *search) error {
			remains = make([]store.Remains, len(batch.Requests))
			if err := s.findRows(ctx, remains); err != nil {
				return err
			}
			copies, err := readCopies(ctx, s.tx)
			if err == nil && d.Reclaim == reclaimNow {
				err = s.findFiles(ctx, remains)
			}
			for i, r := range batch.Requests {
				remains[i].Stays = s.staying(r)
				d.describeDebts(&remains[i], owed[r.ID], r.Part != nil, copies)
			}
			return err
		})
	})
	return remains, err
}

// findRows reports each table that still has something to take.
func (s *search) findRows(ctx context.Context, remains []store.Remains) error {
	left := make([]map[*table]int, len(remains))
	err := s.judge(ctx, false, func(t *table, _ *row, takings []taking) {
		for _, i := range requestsOf(takings) {
			if left[i] == nil {
				left[i] = map[*table]int{}
			}
			left[i][t]++
		}
	})
	for i := range remains {
		remains[i].Read = []store.Read{{Places: len(s.tables)}}
		for _, t := range s.tables {
			if rows := left[i][t]; rows > 0 {
				remains[i].Findings = append(remains[i].Findings, store.Finding{Place: t.Name, Detail: fmt.Sprint("rows with the person's values: ", rows)})
			}
		}
	}
	return err
}

// findFiles reports each relation that still has the very file in which a plan found rows.
func (s *search) findFiles(ctx context.Context, remains []store.Remains) error {
	parts, all := make([]part, len(remains)), map[uint32]uint32{}
	for i, r := range s.Requests {
		parts[i], remains[i].Err = readPart(r)
		maps.Copy(all, parts[i].Files)
	}
	now, err := filesOf(ctx, s.tx, all)
	for i, p := range parts {
		for _, oid := range slices.Sorted(maps.Keys(p.Files)) {
			if now[oid] == p.Files[oid] && s.byOID[oid] != nil && len(remains[i].Findings) == 0 {
				remains[i].Findings = append(remains[i].Findings, store.Finding{Place: s.byOID[oid].String(), Detail: "it has not been rewritten since the plan, so its file still has the rows"})
			}
		}
	}
	return err
}

// staying names the columns that an erasure leaves, in the tables where its plan found rows and in those that only refer to these.
func (l *layout) staying(r store.Request) (fields []string) {
	p, _ := readPart(r) // findFiles reports that
	touched := map[*table]bool{}
	for oid := range p.Files {
		touched[l.tableOf[oid]] = true
	}
	for _, t := range l.tables {
		refers := (t.Erase == "" || t.Erase == eraseTagged && !t.Person) && slices.ContainsFunc(l.tables, func(other *table) bool {
			return touched[other] && (t.dependsOn(other) || other.Person && slices.ContainsFunc(slices.Collect(maps.Keys(t.Identifiers)), func(kind string) bool { return other.Identifiers[kind] != "" }))
		})
		for _, c := range t.columns {
			goes := func(x *cell) bool {
				return x.column == c && len(x.path) == 0 && (slices.Contains(r.Tags, x.tag) || x.personal && x.tag == "")
			}
			if (touched[t] && t.Erase == eraseTagged || refers) && !r.Narrow && !slices.ContainsFunc(t.cells, goes) {
				fields = append(fields, t.Name+"."+c.name)
			}
		}
	}
	return fields
}

// copies is where else the server sends its rows.
type copies struct {
	replicas, subscribers int
	logged                bool
}

func readCopies(ctx context.Context, tx *session) (copies, error) {
	v, err := tx.one(ctx, `select (select count(*) from pg_replication_slots where slot_type = 'physical') + pg_is_in_recovery()::int
			+ (select count(*) from pg_stat_replication where pid not in (select active_pid from pg_replication_slots where active_pid is not null)),
		(select count(*) from pg_replication_slots where database = current_database()),
		current_setting('log_statement') in ('mod', 'all') or current_setting('log_min_duration_statement') <> '-1'`)
	if err != nil {
		return copies{}, err
	}
	return copies{v.number(0), v.number(1), v.is(2)}, nil
}

// describeDebts says what outlives a request's rows, and until when.
func (d *database) describeDebts(into *store.Remains, debts []debt, found bool, c copies) {
	if len(debts) == 0 && !found {
		return
	}
	linger := func(until time.Time, format string, args ...any) {
		into.Lingering = append(into.Lingering, store.Lingering{What: fmt.Sprintf(format, args...), Until: until})
	}
	logEnd := d.Now().Add(d.WAL)
	if slices.ContainsFunc(debts, func(one debt) bool { return one.Reclaimed.IsZero() }) || len(debts) == 0 && d.Reclaim != reclaimNow {
		const what = "the erased values in the files of tables and indexes, in the planner's statistics and in materialized views"
		if plan, scheduled := parseSchedule(d.Reclaim); scheduled {
			end := plan.next(d.Now()).Add(window)
			logEnd = end.Add(d.WAL)
			linger(end, "%s, until the scheduled rewrite", what)
		} else if d.Reclaim == reclaimNever {
			logEnd = time.Time{}
			linger(logEnd, "%s, which `reclaim: never` leaves", what)
		} else {
			into.Findings = append(into.Findings, store.Finding{Place: d.Name, Detail: "its files have not been rewritten since the rows were changed"})
		}
	}
	linger(logEnd, "the write-ahead log, and any archive of it")
	if c.replicas > 0 {
		linger(logEnd, "replicas (%d), until they have replayed the erasure, and their own write-ahead logs", c.replicas)
	}
	if c.subscribers > 0 {
		linger(time.Time{}, "whatever the consumers of logical replication slots (%d) have copied", c.subscribers)
	}
	if c.logged {
		linger(time.Time{}, "any values in the server's own log, which records statements")
	}
}
