package postgres

import (
	"strings"
	"time"
)

// The values of `reclaim` that are no schedule.
const (
	reclaimNow   = "now"
	reclaimNever = "never"
)

// window is how long after its scheduled time a rewrite may still begin. One that is missed waits for the next.
const window = 3 * time.Hour

// schedule is a time of day in UTC, on one day of the week or on all.
type schedule struct {
	daily bool
	day   time.Weekday
	at    time.Duration
}

// parseSchedule reads "daily 03:00" or "sunday 03:00".
func parseSchedule(text string) (s schedule, ok bool) {
	day, clock, _ := strings.Cut(strings.ToLower(text), " ")
	at, err := time.Parse("15:04", strings.TrimSpace(clock))
	s.daily, s.at = day == "daily", time.Duration(at.Hour())*time.Hour+time.Duration(at.Minute())*time.Minute
	for !s.daily && s.day <= time.Saturday && strings.ToLower(s.day.String()) != day {
		s.day++
	}
	return s, err == nil && s.day <= time.Saturday
}

// next returns the first scheduled time after some other.
func (s schedule) next(after time.Time) time.Time {
	at := after.UTC().Truncate(24 * time.Hour).Add(s.at)
	for !at.After(after) || !s.daily && at.Weekday() != s.day {
		at = at.AddDate(0, 0, 1)
	}
	return at
}

// open reports whether a time lies in a window that began after another.
func (s schedule) open(now, since time.Time) bool {
	began := s.next(now.Add(-window))
	return !began.After(now) && began.After(since)
}
