package datom_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

func TestJSONKeepsLargeIDsAndTellsRefZeroFromNoRef(t *testing.T) {
	for ref, d := range map[string]datom.Datom{
		`"ref":null`:             {E: 1<<53 + 1, Attribute: "name", Type: datom.String, V: "Ann", T: 1000, Instant: instantOf(1000), Added: true},
		`"ref":0`:                {E: user, Attribute: "friend", Type: datom.Ref, V: "0", Instant: instantOf(0)},
		`"ref":9007199254740993`: {E: user, Type: datom.Ref, Ref: 1<<53 + 1, Instant: instantOf(0)},
	} {
		data, err := json.Marshal(d)
		if err != nil || !strings.Contains(string(data), ref) {
			t.Fatalf("got %s, %v; want %s in it", data, err, ref)
		}
		var back datom.Datom
		if err := json.Unmarshal(data, &back); err != nil || back != d {
			t.Errorf("%s read back as %+v, %v", data, back, err)
		}
	}
}

func TestCurrentKeepsWhatWasLastAsserted(t *testing.T) {
	history := []datom.Datom{
		{E: 1, V: "back", Added: true}, {E: 1, V: "gone", Added: true}, {E: 2, V: "gone", Added: true},
		{E: 1, V: "back"}, {E: 1, V: "gone"}, {E: 1, V: "its assertion was excised"}, {E: 1, V: "back", T: 7, Added: true},
	}
	if got := datom.Current(history); !slices.Equal(got, []datom.Datom{history[2], history[6]}) {
		t.Errorf("got %+v", got)
	}
}

func TestIDsSplitIntoPartitionAndT(t *testing.T) {
	id := datom.ID(datom.PartitionTx, 1000)
	if id != 13194139534312 || datom.Partition(id) != datom.PartitionTx || datom.ToT(id) != 1000 || datom.ToT(1000) != 1000 {
		t.Errorf("id %d has partition %d and t %d", id, datom.Partition(id), datom.ToT(id))
	}
}

func TestFindTakesNamesAliasesAndIDs(t *testing.T) {
	s := datom.Schema{"p/called": {ID: 100, Name: "p/called", Aliases: []string{"p/name"}}}
	for name, want := range map[string]bool{"p/called": true, ":p/called": true, "p/name": true, "100": true, "101": false, "p/unknown": false} {
		if a, ok := s.Find(name); ok != want || ok && a.ID != 100 {
			t.Errorf("%s: got %+v, %v", name, a, ok)
		}
	}
}
