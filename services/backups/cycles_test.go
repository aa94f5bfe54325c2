package backups

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

func TestEachPeriodGetsOneSnapshot(t *testing.T) {
	const day = 24 * time.Hour
	all := config.Keep{Daily: 7 * day, Weekly: 28 * day, Monthly: 100 * day}
	for name, c := range map[string]struct {
		keep config.Keep
		// looks are times in 2027, whose February begins on a Monday. want has, for each,
		// the kind, + if it may be incremental, and the day on which it retires.
		looks, want string
	}{
		"none is configured":  {config.Keep{}, "01-30T12", "-"},
		"every cycle":         {all, "01-30T12 01-30T23 01-31T00 02-01T00 02-02T09 02-08T09", "monthly@05-10 - daily+@02-07 monthly@05-12 daily+@02-09 weekly@03-08"},
		"days were missed":    {all, "02-01T00 02-10T00 02-11T00 03-20T00", "monthly@05-12 weekly@03-10 daily+@02-18 monthly@06-28"},
		"the clock goes back": {all, "02-02T00 02-01T23", "monthly@05-13 -"},
		"days outlast weeks":  {config.Keep{Daily: 9 * day, Weekly: 2 * day}, "02-01T00 02-02T00", "daily@02-10 daily+@02-11"},
	} {
		served := map[string]time.Time{}
		var got []string
		for look := range strings.FieldsSeq(c.looks) {
			now, err := time.Parse("2006-01-02T15", "2027-"+look)
			if err != nil {
				t.Fatal(err)
			}
			o, due := dueOrder(c.keep, served, now.In(time.FixedZone("", -3*3600)))
			if maps.Copy(served, o.periods); !due {
				got = append(got, "-")
			} else {
				got = append(got, o.kind+map[bool]string{true: "+"}[o.incremental]+o.retires.Format("@01-02"))
			}
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: %v, want %s", name, got, c.want)
		}
	}
}
