// Package deadline works out when the law wants a request finished.
package deadline

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"
)

// Period is a length of time as laws give it: "1 month", "45 days" or
// "20 business days". The empty period is none.
type Period string

var periodSyntax = regexp.MustCompile(`^([1-9][0-9]{0,2}) (month|day|business day)s?$`)

// Valid reports whether the period is well formed.
func (p Period) Valid() bool { return periodSyntax.MatchString(string(p)) }

// Rule is one regulation's clock.
type Rule struct {
	// Answer is the time allowed for the decision, if the regulation has one. `erase` then runs from the decision.
	Answer Period `yaml:"answer"`
	// Erase is the time allowed for the erasure, as in `1 month`, `45 days` or `20 business days`. Only an entry for a
	// built-in regulation may leave it out.
	Erase Period `yaml:"erase"`
	// Extension is the time that one extension adds. Without it, a deadline cannot be extended.
	Extension Period `yaml:"extension"`
	// Zone is the IANA time zone in which days are counted. Default: `UTC`, but `America/Mexico_City` for `mexico`.
	Zone string `yaml:"zone"`
	// Holidays lists the dates, as `YYYY-MM-DD`, that are not business days. Saturdays and Sundays never are.
	Holidays []string `yaml:"holidays"`
}

// zones has each location that has been read, by name.
var zones sync.Map

func (r Rule) zone() *time.Location {
	if zone, known := zones.Load(r.Zone); known {
		return zone.(*time.Location)
	}
	zone, err := time.LoadLocation(r.Zone)
	if err != nil {
		zone = time.UTC // the configuration has checked it
	}
	zones.Store(r.Zone, zone)
	return zone
}

// LastDayEnds returns when a deadline is missed. Laws count in whole days, so that is at the end of its day.
func (r Rule) LastDayEnds(deadline time.Time) time.Time {
	if deadline.IsZero() {
		return deadline
	}
	year, month, day := deadline.In(r.zone()).Date()
	return time.Date(year, month, day, 23, 59, 59, int(time.Second-1), r.zone()).UTC()
}

// after adds a period, keeping the time of day. That is never later than the end
// of the last day, which is what laws allow. A month that lacks the day ends on its last.
func (r Rule) after(from time.Time, p Period) time.Time {
	parts := periodSyntax.FindStringSubmatch(string(p))
	if parts == nil {
		return from.UTC()
	}
	zone := r.zone()
	n, _ := strconv.Atoi(parts[1]) // the pattern admits only digits
	at := from.In(zone)
	switch parts[2] {
	case "month":
		if at = at.AddDate(0, n, 0); at.Day() != from.In(zone).Day() {
			at = at.AddDate(0, 0, -at.Day())
		}
	case "day":
		at = at.AddDate(0, 0, n)
	default:
		for n > 0 {
			at = at.AddDate(0, 0, 1)
			if day := at.Weekday(); day != time.Saturday && day != time.Sunday && !slices.Contains(r.Holidays, at.Format(time.DateOnly)) {
				n--
			}
		}
	}
	return at.UTC()
}

// Due is one request's clock.
type Due struct {
	Answer   time.Time `json:"answer,omitzero"` // zero once it is decided
	Erase    time.Time `json:"erase,omitzero"`
	Extended bool      `json:"extended,omitempty"`
}

// Next returns the deadline that is running: that of the decision, or else that of the erasure.
func (d Due) Next() time.Time { return cmp.Or(d.Answer, d.Erase) }

// Start starts the clock. Midnight with no offset is how a day with no time is sent, and means that day in the rule's zone too.
func (r Rule) Start(asked time.Time) Due {
	if _, offset := asked.Zone(); offset == 0 && asked.Equal(asked.Truncate(24*time.Hour)) && asked.In(r.zone()).Day() != asked.Day() {
		asked = time.Date(asked.Year(), asked.Month(), asked.Day(), 12, 0, 0, 0, r.zone())
	}
	if r.Answer == "" {
		return Due{Erase: r.after(asked, r.Erase)}
	}
	answer := r.after(asked, r.Answer)
	return Due{Answer: answer, Erase: r.after(answer, r.Erase)}
}

// Decided ends the time to answer. An early decision brings the erasure forward;
// a late one buys no time.
func (r Rule) Decided(due Due, now time.Time) Due {
	if now.Before(r.LastDayEnds(due.Answer)) && r.Erase != "" {
		due.Erase = r.after(now, r.Erase)
	}
	due.Answer = time.Time{}
	return due
}

// Extend adds the extension to the period that is running. It is allowed once,
// and only in time.
func (r Rule) Extend(due Due, now time.Time) (Due, error) {
	switch {
	case due.Erase.IsZero():
		return due, errors.New("it has no deadline")
	case r.Extension == "":
		return due, errors.New("its regulation allows no extension")
	case due.Extended:
		return due, errors.New("it was extended once already")
	case r.Urgency(due, now, 0) == Overdue:
		return due, errors.New("its deadline has passed")
	case due.Answer.IsZero():
		return Due{Erase: r.after(due.Erase, r.Extension), Extended: true}, nil
	}
	answer := r.after(due.Answer, r.Extension)
	return Due{Answer: answer, Erase: r.after(answer, r.Erase), Extended: true}, nil
}

// Urgency says how an open request stands. It is empty while there is time.
type Urgency string

// The urgencies.
const (
	DueSoon Urgency = "due-soon"
	Overdue Urgency = "overdue"
)

// Urgency compares the time with the next thing that is due.
func (r Rule) Urgency(d Due, now time.Time, soon time.Duration) Urgency {
	switch next := d.Next(); {
	case next.IsZero():
		return ""
	case now.After(r.LastDayEnds(next)):
		return Overdue
	case next.Sub(now) <= soon:
		return DueSoon
	}
	return ""
}
