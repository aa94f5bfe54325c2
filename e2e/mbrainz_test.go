//go:build publicdata

package e2e

import (
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/e2e/internal/stores"
)

func TestPublicDataMbrainz(t *testing.T) {
	t.Parallel()
	const (
		music    = "global/s0/music"
		gid      = "4d5447d7-c61c-4120-ba1b-d7f471d385b9"
		name     = "John Lennon"
		sortName = "Lennon, John"
	)
	f := startFleet(t, publicFiles(t, "mbrainz/expunge.yaml")[0])
	f.load(music, publicFiles(t, "mbrainz/*.edn")...)
	f.sync()
	loaded := f.mirrored(music)
	equal(t, "transactions", len(loaded.ts()), 588)
	equal(t, "datoms", len(loaded.data()), 218_610)
	equal(t, "retractions", len(loaded.where(func(r record) bool { return !r.Added })), 0)
	for attribute, n := range map[string]int{"artist/gid": 4613, "artist/name": 4601, "release/gid": 11_434, "release/artists": 11_806} {
		equal(t, attribute, len(loaded.of(attribute)), n)
	}
	for _, value := range []string{gid, sortName} {
		f.mustBeIn(value, "databases", "lake/logs", "lake/caches", "tables")
	}
	equal(t, "the served name", f.row("artists", gid)["artist/name"], name)

	held := decode[request](t, f.run(waiting, "erase", "--id", "artist-name=John Williams", "--yes", "--wait", "--json").stdout)
	equal(t, "an ambiguous request", held.State, "held")
	f.sync()
	stores.Same(t, "the log while a request is held", f.mirrored(music), loaded)

	artist := loaded.entity(t, "artist/gid", gid)
	concerns := func(r record) bool { return r.E == artist || r.Ref == artist }
	doomed := loaded.where(concerns)
	equal(t, "the artist's own datoms", len(doomed.where(func(r record) bool { return r.E == artist })), 10)
	equal(t, "all that concern the artist", len(doomed), 46)
	equal(t, "their Ts", len(doomed.ts()), 5)
	type counts struct{ Datoms, Ts int }
	plan := decode[struct{ Databases []counts }](t, f.run(done, "plan", "--id", "artist-id="+gid, "--json").stdout)
	equal(t, "the plan", plan.Databases, []counts{{46, 5}})

	erased := f.erase("artist-id=" + gid)
	f.mustHold(music, loaded.without(concerns))
	left := f.log(music).data()
	equal(t, "survivors", len(left), 218_564)
	copies := map[string]int{}
	for _, r := range left.where(func(r record) bool { return strings.Contains(r.V, name) }) {
		copies[r.Attribute]++
	}
	equal(t, "copies that the catalog does not cover", copies, map[string]int{
		"release/artistCredit": 21, "abstractRelease/artistCredit": 15, "release/name": 2, "abstractRelease/name": 1,
	})

	f.run(noMatch, "get", "artists", gid)
	namesakes := left.of("artist/name").where(func(r record) bool { return r.V == "John Williams" })
	equal(t, "artists named John Williams", len(namesakes), 2)
	for _, namesake := range namesakes {
		key := left.of("artist/gid").where(func(r record) bool { return r.E == namesake.E })[0].V
		equal(t, "a held artist's served name", f.row("artists", key)["artist/name"], "John Williams")
	}
	f.run(waiting, "status", held.ID)
	f.run(done, "verify", erased.ID, "--deep")
	f.mustBeNowhere(gid, sortName)
	f.stop()
	f.mustBeNowhere(gid, sortName)
}
