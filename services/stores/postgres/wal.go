package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// outliveLog pays the debts whose time in the write-ahead log is up, once the log really has left them behind.
func (d *database) outliveLog(ctx context.Context) error {
	due, err := d.debts(ctx)
	due = slices.DeleteFunc(due, func(one debt) bool { return one.Reclaimed.IsZero() || one.Reclaimed.Add(d.WAL).After(d.Now()) })
	if err != nil || len(due) == 0 {
		return err
	}
	newest := slices.MaxFunc(due, func(a, b debt) int { return a.Reclaimed.Compare(b.Reclaimed) })
	if err := d.retry(ctx, func() error {
		return d.apart(ctx, func(s *session) error { return s.leaveBehind(ctx, newest.Position) })
	}); err != nil {
		return fmt.Errorf("%s: erased rows are still in the write-ahead log after the time that `wal` gives: %w", d.Name, err)
	}
	return d.settle(ctx, due)
}

// leaveBehind returns once no file of the log, and no replica, has what came before a position.
func (s *session) leaveBehind(ctx context.Context, position string) error {
	// A server that is behind the position is another, or was put back. All that it has may be from before.
	now, err := s.one(ctx, `select least($1::pg_lsn, pg_current_wal_insert_lsn()),
		pg_current_wal_insert_lsn() - $1::pg_lsn > 3 * pg_size_bytes(current_setting('max_wal_size')) + pg_size_bytes(current_setting('wal_keep_size'))`, position)
	if err != nil {
		return err
	}
	rows, err := s.query(ctx, `select 'the replication slot ' || slot_name || ' holds it; let its consumer catch up, or drop it' from pg_replication_slots where restart_lsn < $1::pg_lsn
		union all select 'the replica that process ' || pid || ' serves has not replayed the erasure, or the role lacks pg_monitor, and cannot tell' from pg_stat_replication
			where coalesce(replay_lsn < $1::pg_lsn, true) and pid not in (select active_pid from pg_replication_slots where active_pid is not null and state is null)
		union all select 'archiving fails, so the server keeps it; mend archive_command' from pg_stat_archiver
			where last_failed_time > coalesce(last_archived_time, '-infinity') and current_setting('archive_mode') <> 'off' limit 3`, now[0])
	switch {
	case err != nil:
		return err
	case len(rows) > 0:
		return errors.New(strings.Join(slices.Concat(rows...), ". Also, "))
	case now.is(1): // it has written over every file that it had
		return nil
	}
	if err = s.cycleLog(ctx, now[0]); code(err) == "42501" {
		return errors.New("the server is too quiet to have written over it; to let the role do that, grant it pg_monitor, pg_checkpoint and EXECUTE on pg_switch_wal()")
	}
	return err
}

// mostSegments bounds how many files of the log one call fills.
const mostSegments = 256

// cycleLog makes a quiet server write over its old log. A checkpoint does not remove an old file, but
// renames it for later use, so the log must then also advance through every file that there is.
func (s *session) cycleLog(ctx context.Context, position string) error {
	const look = `select min(substr(name, 9)) <= substr(pg_walfile_name($1::pg_lsn), 9), max(substr(name, 9)), substr(pg_walfile_name(pg_current_wal_insert_lsn()), 9)
		from pg_ls_waldir() where name ~ '^[0-9A-F]{24}$'`
	last := ""
	for range mostSegments {
		files, err := s.one(ctx, look, position)
		if err != nil {
			return err
		} else if last == "" && !files.is(0) {
			last = files[1]
		}
		if last != "" && files[2] > last {
			return nil
		}
		// A switch does nothing to a file in which nothing is written, and fills the rest of any other with zeros.
		for _, sql := range []string{"select pg_logical_emit_message(false, 'expunge', '')", "select pg_switch_wal()", "checkpoint"} {
			if sql == "checkpoint" && last != "" {
				break
			} else if err := s.script(ctx, sql); err != nil {
				return err
			}
		}
	}
	return errors.New("the server keeps more of it than can be written over at once, as wal_keep_size makes it do")
}
