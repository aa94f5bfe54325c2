package backups

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/snapshot"
)

// dueOrder returns the snapshot that the cycles ask for, if their day, week or
// month in UTC has had none. One snapshot serves all that are due, for the longest
// of their times, counted from the start of the day. A period that was missed stays so.
func dueOrder(keep config.Keep, served map[string]time.Time, now time.Time) (o order, due bool) {
	today := now.UTC().Truncate(24 * time.Hour)
	o.periods, o.incremental = map[string]time.Time{}, true
	for _, cycle := range []struct {
		kind  string
		keep  time.Duration
		start time.Time
	}{
		{"daily", keep.Daily, today},
		{"weekly", keep.Weekly, today.AddDate(0, 0, -(int(today.Weekday())+6)%7)},
		{"monthly", keep.Monthly, today.AddDate(0, 0, 1-today.Day())},
	} {
		if cycle.keep == 0 || !served[cycle.kind].Before(cycle.start) {
			continue
		}
		if retires := today.Add(cycle.keep); !retires.Before(o.retires) {
			o.kind, o.retires = cycle.kind, retires
		}
		o.periods[cycle.kind], o.incremental = cycle.start, cycle.kind == "daily"
	}
	return o, len(o.periods) > 0 && o.retires.After(now.Add(early))
}

// runCycles takes the snapshot that is due, and gives up any whose writer has died.
func (s *service) runCycles(ctx context.Context) error {
	look := func() (o order, due, unfinished bool, err error) {
		c, err := snapshot.Read(ctx, s.Env)
		o, due = dueOrder(s.Config.Backups.Keep, c.Cycles, s.Now())
		return o, due, slices.ContainsFunc(c.Snapshots, isWriting), err
	}
	if _, due, unfinished, err := look(); err != nil || !due && !unfinished {
		return err
	}
	defer s.Lease(ctx, working)()
	o, due, _, err := look()
	if err == nil {
		// Whoever writes one has the lease. One who has lost it can no longer commit.
		err = s.retire(ctx, isWriting)
	}
	if err == nil && due {
		_, err = s.take(ctx, o)
	}
	return err
}

func isWriting(x snapshot.Snapshot) bool { return x.State == snapshot.Writing }
