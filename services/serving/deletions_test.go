package serving

import (
	"encoding/json"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func TestARowOfFieldsClaimsNoMoreThanWent(t *testing.T) {
	rows := fieldsOf(journal.Removal{
		Cuts: []datom.Cut{
			{Excision: datom.Excision{Entity: 1, BeforeT: 1002}, T: 1010}, // a slice of the next
			{Excision: datom.Excision{Entity: 1}, T: 1011, Components: []int64{2}},
			{Excision: datom.Excision{Entity: 3, BeforeT: 1005}, T: 1012},
		},
		Touched: map[int64][]string{1: {"a/bio", "a/name"}, 2: {"b/street"}, 3: {"a/name"}, 4: {"c/owner"}},
		Kept:    []string{"a/bio"},
	})
	for i, want := range []string{
		`"entity":1,"attributes":["a/name"],"kept":["a/bio"],"t":1011}`,
		`"entity":2,"attributes":["b/street"],"t":1011}`,
		`"entity":3,"attributes":["a/name"],"t":1012,"before_t":1005}`,
		`"entity":4,"attributes":["c/owner"],"t":1012}`,
	} {
		if got, _ := json.Marshal(rows[i]); string(got) != `{"request":"","database":"",`+want || len(rows) != 4 {
			t.Errorf("row %d of %d is %s, want %s", i, len(rows), got, want)
		}
	}
}
