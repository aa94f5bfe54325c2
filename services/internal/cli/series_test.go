package cli

import (
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
	"github.com/expunge-fleet/expunge/services/stores/series/seriesapi"
)

func TestSeriesCommands(t *testing.T) {
	t.Parallel()
	w := scenario.Run(t, "identifiers: {email: {match: email}}\nseries: [{name: visits, identifiers: {email: email}}]")
	u, dir := user{t: t, dir: w.Dir}, t.TempDir()
	const schema = `{"type": "record", "name": "Visit", "fields": [{"name": "email", "type": "string"}]}`
	const alma, bruno = `{"email": "alma@example.com"}`, `{"email": "bruno@example.com"}`
	good := write(t, filepath.Join(dir, "março 1.avro"), string(w.Avro(schema, "snappy", alma, bruno)))
	bad := write(t, filepath.Join(dir, "março 2.avro"), "email\n")

	u.run(2, "series", "import", "visits", good, bad).says("março 2.avro: it is not an Avro container file")
	u.run(2, "series", "import", "vists", good, "--json").failed()
	u.run(0, "series", "import", "visits", good).says("Imported 2 rows in 1 file")
	u.run(0, "series", "import", "visits", good).says("passed over 2 rows")
	u.run(3, "series", "lift", "--id", "email=alma@example.com")
	u.run(0, "erase", "--id", "email=alma@example.com", "--yes", "--wait")
	u.run(0, "series", "lift", "visits", "--id", "email=alma@example.com")
	u.run(0, "series", "flush", "visits")

	write(t, filepath.Join(w.SeriesFolder("visits"), "junk.avro"), "junk")
	u.run(0, "series", "list").says("junk.avro: it is not an Avro container file")
	u.run(2, "series", "drop", "visits", "junk.avro")
	u.run(3, "series", "drop", "visits", "other.avro", "--yes")
	u.run(0, "series", "drop", "visits", "junk.avro", "--yes")
	if state := one[seriesapi.Series](u.run(0, "series", "list", "--json")); state.Rows != 1 || len(state.Faults) > 0 {
		t.Errorf("the series is %+v", state)
	}
	w.SeriesHas("visits", bruno)
}
