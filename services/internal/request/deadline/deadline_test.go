package deadline

import (
	"testing"
	"time"
	_ "time/tzdata"
)

func at(text string) time.Time {
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		panic(err)
	}
	return t
}

var mexico = Rule{Answer: "20 business days", Erase: "15 business days", Extension: "15 business days", Zone: "America/Mexico_City"}

func TestPeriodsEndWhereTheCalendarSays(t *testing.T) {
	for name, c := range map[string]struct {
		rule       Rule
		from, want string
	}{
		"a month":                   {Rule{Erase: "1 month"}, "2026-03-05T10:00:00Z", "2026-04-05T10:00:00Z"},
		"a month that is too short": {Rule{Erase: "1 month"}, "2026-01-31T10:00:00Z", "2026-02-28T10:00:00Z"},
		"a leap year":               {Rule{Erase: "1 month"}, "2028-01-30T10:00:00Z", "2028-02-29T10:00:00Z"},
		"over new year":             {Rule{Erase: "2 months"}, "2026-12-31T10:00:00Z", "2027-02-28T10:00:00Z"},
		"days":                      {Rule{Erase: "45 days"}, "2026-01-01T00:00:00Z", "2026-02-15T00:00:00Z"},
		"from a Saturday":           {Rule{Erase: "1 business day"}, "2026-01-03T10:00:00Z", "2026-01-05T10:00:00Z"},
		"over a holiday":            {Rule{Erase: "1 business day", Holidays: []string{"2026-01-05"}}, "2026-01-02T10:00:00Z", "2026-01-06T10:00:00Z"},
		"Thursday in the zone":      {Rule{Erase: "1 business day", Zone: mexico.Zone}, "2026-01-09T02:00:00Z", "2026-01-10T02:00:00Z"},
		"two periods":               {mexico, "2026-01-05T18:00:00Z", "2026-02-23T18:00:00Z"},
	} {
		if got := c.rule.Start(at(c.from)).Erase; !got.Equal(at(c.want)) {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

func TestTheSecondPeriodRunsFromTheDecision(t *testing.T) {
	due := mexico.Start(at("2026-01-05T18:00:00Z"))
	if got := mexico.Urgency(due, at("2026-02-03T06:00:00Z"), 0); got != Overdue {
		t.Errorf("with no decision after 20 business days it is %q", got)
	}
	if early := mexico.Decided(due, at("2026-01-06T18:00:00Z")); early != (Due{Erase: at("2026-01-27T18:00:00Z")}) {
		t.Errorf("after an early decision: %+v", early)
	}
	if late := mexico.Decided(due, at("2026-02-20T18:00:00Z")); late != (Due{Erase: due.Erase}) {
		t.Errorf("after a late decision: %+v", late)
	}
}

func TestAnExtensionIsAllowedOnceAndInTime(t *testing.T) {
	gdpr, now := Rule{Erase: "1 month", Extension: "2 months"}, at("2026-03-05T10:00:00Z")
	extended, err := gdpr.Extend(gdpr.Start(now), now)
	if err != nil || !extended.Erase.Equal(at("2026-06-05T10:00:00Z")) {
		t.Fatalf("%+v, %v", extended, err)
	}
	if _, err := gdpr.Extend(extended, now); err == nil {
		t.Error("it was extended twice")
	}
	if _, err := gdpr.Extend(gdpr.Start(now), now.AddDate(0, 2, 0)); err == nil {
		t.Error("it was extended once overdue")
	}
	if _, err := gdpr.Extend(Due{}, now); err == nil {
		t.Error("no deadline was extended")
	}
}

func TestADeadlineIsMissedOnlyOnceItsDayHasEndedInItsZone(t *testing.T) {
	rule := Rule{Erase: "15 days", Extension: "15 days", Zone: mexico.Zone}
	for asked, ends := range map[string]string{
		"2026-03-02T00:00:00Z":      "2026-03-18T06:00:00Z", // a day with no time
		"2026-03-01T18:00:00-06:00": "2026-03-17T06:00:00Z", // the same moment, as the evening before
		"2026-03-02T09:00:00-06:00": "2026-03-18T06:00:00Z",
	} {
		due, last := rule.Start(at(asked)), at(ends).Add(-time.Second)
		if _, err := rule.Extend(due, last); err != nil || rule.Urgency(due, last, 0) != DueSoon || rule.Urgency(due, at(ends), 0) != Overdue {
			t.Errorf("asked at %s, its last day ends at %s, and an extension on it gives %v", asked, rule.LastDayEnds(due.Erase), err)
		}
	}
}
