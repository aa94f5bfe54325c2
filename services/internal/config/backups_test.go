package config_test

import (
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/config"
)

// someBackups follows base, on lines 12 to 16.
const someBackups = `backups:
  keep: {daily: 7d, weekly: 0}
  elsewhere:
    - {name: nightly, retention: 35d}
    - {name: tapes, retention: 365d}
`

func TestBackupsAreChecked(t *testing.T) {
	const day = 24 * time.Hour
	expectEqual(t, parse(t, base+someBackups).Backups.Keep, config.Keep{Daily: 7 * day, Manual: 30 * day, First: 7 * day})
	for _, c := range [][3]string{
		{"daily: 7d", "daily: 7h", "13: backups.keep.daily must be at least 24h"},
		{"weekly: 0", "manual: 0", "13: backups.keep.manual must be at least 1h"},
		{"name: tapes", "name: nightly", `16: two backups are named "nightly"`},
		{"name: tapes, ", "", "16: backups.elsewhere[1] needs a name"},
		{", retention: 365d", "", "16: backups.elsewhere[1] needs retention"},
		{"365d", "365d, databases: [br/s0/other]", `16: no database is named "br/s0/other"`},
	} {
		_, err := config.Parse("f.yaml", []byte(base+swap(someBackups, c[0], c[1])))
		expectLines(t, err, "f.yaml:"+c[2])
	}
}
