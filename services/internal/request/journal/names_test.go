package journal

import (
	"reflect"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

func taking(ids map[string]int64, attrs ...string) Removal {
	return Removal{Cuts: []datom.Cut{{Excision: datom.Excision{Entity: 7, Attrs: attrs}}}, Touched: map[int64][]string{7: attrs}, IDs: ids}
}

func TestViewsUnderOtherNamesMergeByID(t *testing.T) {
	r := taking(map[string]int64{"phone": 1, "mail": 2}, "mail", "phone")
	r.Merge(taking(map[string]int64{"email": 2, "phone": 3}, "email", "phone"))
	r = r.In(datom.Schema{"old": {ID: 1, Name: "old"}, "email": {ID: 2, Name: "email"}, "phone": {ID: 3, Name: "phone"}})
	got := [][]string{r.Cuts[0].Attrs, r.Cuts[1].Attrs, r.Touched[7]}
	if want := [][]string{{"email", "old"}, {"email", "phone"}, {"email", "old", "phone"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestACutOfAttributesThatASchemaLacksTakesNothing(t *testing.T) {
	if r := taking(map[string]int64{"phone": 1}, "phone").In(datom.Schema{"phone": {ID: 3, Name: "phone"}}); len(r.Cuts) > 0 {
		t.Errorf("the cuts are %+v", r.Cuts)
	}
}

func TestAnEarlierReleasesAliasesIdentifyAnAttributeInAnOlderSchema(t *testing.T) {
	r := taking(nil, "tel")
	r.Aliases = map[string][]string{"tel": {"phone"}}
	if r = r.Identified(datom.Schema{"phone": {ID: 1, Name: "phone"}}, 2000); r.IDs["tel"] != 1 {
		t.Errorf("the ids are %v", r.IDs)
	}
}
