package cli

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
	"time"
)

var (
	// spelledTime parts a date, a time of day and a zone. Zones with a name are left
	// out: IST and CST each stand for several.
	spelledTime = regexp.MustCompile(`^(.+?)(?:(?:T|,? (?:AT )?)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?) ?([AP]M)? ?(?:Z|(?:UTC|GMT)?([+-]\d\d):?(\d\d)?)?)?(?: ?(?:UTC|GMT))?$`)
	dateBreaks  = regexp.MustCompile(`(\d)(?:ST|ND|RD|TH)\b[ ,./-]*|[ ,./-]+`)

	dateLayouts = []string{"2006 1 2", "20060102", "2 1 2006", "1 2 2006", "2 Jan 2006", "2 January 2006", "Jan 2 2006", "January 2 2006", "2006 Jan 2"}
	timeLayouts = []string{"15:04", "15:04:05", "3:04PM", "3:04:05PM"}

	errTime = errors.New("takes a date with a four-digit year, such as 2024-05-01 or 1 May 2024, " +
		"and perhaps a time, such as 12:00 in UTC or 09:00-03:00")
	errDayOrMonth = errors.New("could be read day first or month first; write the year first, as in 2024-05-01, or name the month")
)

// parseTime reads a time as people write it. With no zone it is in UTC, so that
// a command means the same on every machine.
func parseTime(text string) (time.Time, error) {
	t, err := parseWithOffset(text)
	return t.UTC(), err
}

// parseWithOffset keeps the offset, which tells an evening west of UTC from the next day with no time.
func parseWithOffset(text string) (time.Time, error) {
	parts := spelledTime.FindStringSubmatch(strings.ToUpper(strings.Join(strings.Fields(text), " ")))
	if parts == nil {
		return time.Time{}, errTime
	}
	var day time.Time
	for _, layout := range dateLayouts {
		switch read, err := time.Parse(layout, dateBreaks.ReplaceAllString(parts[1], "$1 ")); {
		case err != nil || read.Year() < 1000: // the zero time would be sent as no limit
		case day.IsZero():
			day = read
		case !day.Equal(read):
			return time.Time{}, errDayOrMonth
		}
	}
	if day.IsZero() {
		return time.Time{}, errTime
	}
	clock, offset := cmp.Or(parts[2], "00:00")+parts[3], cmp.Or(parts[4], "+00")+cmp.Or(parts[5], "00")
	for _, layout := range timeLayouts {
		if t, err := time.Parse(time.DateOnly+" "+layout+" -0700", day.Format(time.DateOnly)+" "+clock+" "+offset); err == nil {
			return t, nil
		}
	}
	return time.Time{}, errTime
}
