package catalog

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Keep is an obligation: the law requires some records until For after the date in their
// field From. While a record has no date there, as an open loan has none, the time has not begun.
type Keep struct {
	// Basis names the law, in one line of up to 200 characters. The plan, the receipt and the person's confirmation
	// quote it. Required.
	Basis string `yaml:"basis" json:"basis"`
	// For is how long a record must be kept: calendar years in UTC as `5y`, days as `180d`, or a Go duration.
	// Required.
	For Period `yaml:"for" json:"for"`
	// From is the field with the date at which that time begins: an attribute of type instant, a column, or a path
	// into a row. While a record has no date, the time has not begun. Required.
	From string `yaml:"from" json:"from"`
}

// maxBasis is in characters.
const maxBasis = 200

// IsZero reports whether nothing is to be kept.
func (k Keep) IsZero() bool { return k == Keep{} }

// Dated reports whether a record has a date. The first day of 1970 is none: it is what a 0 reads as.
func Dated(date time.Time) bool {
	return date.Year() > 1 && (date.Unix() < 0 || date.Unix() >= int64(day/time.Second))
}

// Until returns when the obligation ends for a record with a date. With no date, it is zero.
func (k Keep) Until(date time.Time) time.Time {
	if !Dated(date) {
		return time.Time{}
	}
	return k.For.After(date)
}

// Binds reports whether a record with a date, or with none, must still be kept at some time.
func (k Keep) Binds(date, at time.Time) bool {
	return !k.IsZero() && (!Dated(date) || k.Until(date).After(at))
}

// Check returns what is wrong with the setting at a path, such as tables[0].keep.
// Whether From names a field with a date is for the store to check.
func (k Keep) Check(path string) []Problem {
	var found problems
	if k.IsZero() {
		return nil
	}
	if strings.TrimSpace(k.Basis) == "" {
		found.fail(path+".basis", "keep needs a basis: the law that requires these records, as the person is to be told")
	} else if utf8.RuneCountInString(k.Basis) > maxBasis || strings.ContainsFunc(k.Basis, unicode.IsControl) {
		found.fail(path+".basis", "the basis must be one line of at most %d characters", maxBasis)
	}
	if years, rest, ok := k.For.parse(); !ok || years == 0 && rest == 0 {
		found.fail(path+".for", "keep needs for, a time above 0 and under 292 years, such as 5y or 180d")
	}
	if k.From == "" {
		found.fail(path+".from", "keep needs from: the field with the date at which the time begins")
	}
	return found
}

// Period is a length of time as it is written: whole years as 5y, whole days as 180d, or a Go duration.
type Period string

const day = 24 * time.Hour

func (p Period) parse() (years int, rest time.Duration, ok bool) {
	if number, is := strings.CutSuffix(string(p), "y"); is {
		n, err := strconv.ParseUint(number, 10, 16)
		return int(n), 0, err == nil && n <= 292
	} else if number, is := strings.CutSuffix(string(p), "d"); is {
		n, err := strconv.ParseUint(number, 10, 64)
		return 0, time.Duration(n) * day, err == nil && n <= uint64(math.MaxInt64/day)
	}
	rest, err := time.ParseDuration(string(p))
	return 0, rest, err == nil && rest >= 0
}

// After returns the end of a valid period that begins at some time. Years are the calendar's, in UTC.
func (p Period) After(t time.Time) time.Time {
	years, rest, _ := p.parse()
	return t.UTC().AddDate(years, 0, 0).Add(rest)
}

// Duration returns the longest that the period can be, with every leap day that may fall in it.
func (p Period) Duration() (_ time.Duration, ok bool) {
	years, rest, ok := p.parse()
	return time.Duration(365*years+(years+3)/4)*day + rest, ok
}
