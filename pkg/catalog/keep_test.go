package catalog

import (
	"strings"
	"testing"
	"time"
)

func TestAnObligationEndsByTheCalendar(t *testing.T) {
	date := func(text string) time.Time {
		at, _ := time.Parse(time.DateOnly, text)
		return at
	}
	for _, c := range []struct{ period, from, until string }{
		{"5y", "2020-03-01", "2025-03-01"}, {"5y", "2020-02-29", "2025-03-01"}, {"1y", "2023-06-01", "2024-06-01"}, {"30d", "2024-02-01", "2024-03-02"}, {"48h", "2024-02-28", "2024-03-01"},
	} {
		k, from, until := Keep{Basis: "law", For: Period(c.period), From: "closed"}, date(c.from), date(c.until)
		if longest, _ := k.For.Duration(); !k.Binds(from, until.Add(-1)) || k.Binds(from, until) || from.Add(longest).Before(until) {
			t.Errorf("%+v ends at %v, and lasts at most %v", c, k.Until(from), longest)
		}
		if !k.Binds(time.Time{}, until.AddDate(100, 0, 0)) || !k.Binds(time.Unix(0, 0), until) || (Keep{}).Binds(time.Time{}, from) {
			t.Error("a record with no date is kept if, and only if, there is an obligation")
		}
	}
}

func TestKeepNeedsAllItsParts(t *testing.T) {
	for k, want := range map[Keep]string{
		{}: "", {"law", "5y", "closed"}: "", {For: "5y"}: "keep.basis keep.from", {"a\nb", "5y", "closed"}: "keep.basis",
		{"law", "", "closed"}: "keep.for", {"law", "0d", "closed"}: "keep.for", {"law", "-1h", "closed"}: "keep.for", {"law", "1.5y", "closed"}: "keep.for", {"law", "293y", "closed"}: "keep.for",
	} {
		var paths []string
		for _, p := range k.Check("keep") {
			paths = append(paths, p.Path)
		}
		if got := strings.Join(paths, " "); got != want {
			t.Errorf("%+v: got %q, want %q", k, got, want)
		}
	}
}
