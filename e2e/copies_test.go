//go:build publicdata

package e2e

import (
	"strings"
	"testing"
)

func TestPublicDataMbrainzCopies(t *testing.T) {
	t.Parallel()
	f := startFleet(t, publicFiles(t, "mbrainz/expunge.yaml")[0])
	f.load("global/s0/music", publicFiles(t, "mbrainz/*.edn")...)
	printed := f.run(done, "plan", "--id", "artist-id=4d5447d7-c61c-4120-ba1b-d7f471d385b9", "--copies", "--json").stdout
	plan := decode[struct {
		Datoms int
		Copies []struct {
			Field string
			Count int
		}
	}](t, printed)
	copies := map[string]int{}
	for _, c := range plan.Copies {
		copies[c.Field] += c.Count
	}
	equal(t, "the plan's datoms", plan.Datoms, 46)
	equal(t, "copies that the catalog does not cover", copies, map[string]int{
		"release/artistCredit": 21, "abstractRelease/artistCredit": 15, "release/name": 2, "abstractRelease/name": 1,
	})
	equal(t, "whether the name was printed", strings.Contains(printed, "Lennon"), false)
}
