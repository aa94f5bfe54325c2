//go:build datomic

package datomic

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func publicFiles(t *testing.T, pattern string) (texts []string) {
	paths, err := filepath.Glob(filepath.Join(os.Getenv("EXPUNGE_TEST_DATA"), pattern))
	if check(t, err); len(paths) == 0 {
		t.Fatalf("EXPUNGE_TEST_DATA has no %s", pattern)
	}
	for _, path := range paths {
		text, err := os.ReadFile(path)
		check(t, err)
		texts = append(texts, string(text))
	}
	return texts
}

func TestTheTutorialsAgree(t *testing.T) {
	for i, text := range publicFiles(t, "tutorials/*.edn") {
		if !newTwins(t, onDatomic(t), embedded(t)).load(text) {
			t.Errorf("tutorial %d was refused", i)
		}
	}
}

func TestMbrainzAndItsPlanAgree(t *testing.T) {
	configuration := publicFiles(t, "mbrainz/expunge.yaml")[0]
	configuration, _, _ = strings.Cut(configuration, "datasets:") // they are no part of a source
	bridged, name := onBridge(shared, configuration, "music")
	theirs, ours := scenario.Run(t, bridged), scenario.Run(t, configuration)
	w := newTwins(t, theirs.Env.Sources["global/s0/"+name], ours.Env.Sources["global/s0/music"])
	if !w.load(strings.Join(publicFiles(t, "mbrainz/*.edn"), "\n")) || len(w.datomic.ts) != 588 {
		t.Fatalf("%d transactions were loaded", len(w.datomic.ts))
	}
	schema := schemaOf(t, w.datomic)
	for name, a := range schemaOf(t, w.ours) {
		b, builtIn := schema[name], a.ID <= firstOwnID
		if b.ID = a.ID; !builtIn && !reflect.DeepEqual(a, b) {
			t.Errorf("ours is %+v, and Datomic's %+v", a, b)
		}
	}

	theirs.Sync() // a plan counts Ts in the lake
	ours.Sync()
	plan := func(fleet *scenario.World, s *side, id string) (api.Plan, string) {
		p := scenario.Get[api.Plan](fleet, "POST /v1/plans", api.Submission{Identifiers: scenario.IDs(id)})
		text := fmt.Sprint(p.Outcome, p.Datoms, p.Identifiers, len(p.Candidates))
		for _, d := range p.Databases {
			text += fmt.Sprint(d.Datoms, d.Ts, d.Attributes)
			for _, cut := range d.Excisions {
				text += fmt.Sprint(s.name(cut.Entity), cut.Attribute, cut.Attrs, len(cut.Components))
			}
		}
		return p, text
	}
	for id, datoms := range map[string]int{
		"artist-id=4D5447D7C61C4120BA1BD7F471D385B9": 46, "artist-name=John Lennon": 46, "artist-name=John Williams": 0,
	} {
		onDatomic, a := plan(theirs, w.datomic, id)
		onOurs, b := plan(ours, w.ours, id)
		if a != b || datoms > 0 && onDatomic.Datoms != datoms || (datoms == 0) != (onDatomic.Outcome == api.Ambiguous) {
			t.Errorf("%s:\nDatomic: %s\nours:    %s", id, a, b)
		}
		warned := slices.ContainsFunc(onDatomic.Warnings, func(w string) bool { return strings.Contains(w, "artist/name") && strings.Contains(w, "fulltext") })
		if datoms > 0 && !warned || len(onOurs.Warnings) > 0 {
			t.Errorf("%s: the warnings are %q on Datomic, and %q on ours", id, onDatomic.Warnings, onOurs.Warnings)
		}
	}
}

func schemaOf(t *testing.T, s *side) datom.Schema {
	schema, err := s.Schema(t.Context())
	check(t, err)
	return schema
}
