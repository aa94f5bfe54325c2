package serieslake

import (
	"encoding/binary"
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func TestAPackedPlanGivesTheSameRule(t *testing.T) {
	s, at := &Store{}, time.UnixMicro(1<<50).UTC()
	plan := journal.Plan{Made: at, Before: at.Add(-time.Hour), Narrow: true, Tags: []string{"name", "CAFE", "abc"}, Kept: []string{"00ff"}, Stores: map[string]journal.Holding{
		s.Place(): {Sharing: "unlink", Joint: 1, Unclear: 1, Unsure: 1, CutOff: journal.CutOff{Arrival: 7, At: at.Add(time.Second), Until: at.Add(time.Hour), Generation: 3}},
	}}
	sets := reflect.ValueOf(&plan.Person).Elem()
	for i := range sets.NumField() {
		sets.Field(i).Set(reflect.ValueOf(person.Set{fmt.Sprintf("%032x", i), "kind"}))
	}
	p := pack("request", plan, []string{"series/other", s.Place()})
	e, _ := p.unpack(s.Place())
	if got, want := s.newRule(e), s.newRule(journal.Erasure{Request: "request", Plan: plan}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if _, takesPart := p.unpack("series/newer"); takesPart {
		t.Error("it applies to a series that it was not planned for")
	}
}

func TestTheFirstReleasesRowsAndPlansKeepTheirOrder(t *testing.T) {
	var packed []byte
	for _, n := range []int64{2, 9, 0, 5000, 1, 0, 2, 2000} {
		packed = binary.AppendVarint(packed, n)
	}
	runs, _ := Unpack(packed, 3)
	if want := (Runs{{9, 0, 2, Arrival{At: 5000}}, {9, 2, 1, Arrival{At: 7000}}}); !reflect.DeepEqual(runs, want) {
		t.Fatalf("got %v, want %v", runs, want)
	}
	s, plan := &Store{}, journal.Plan{Made: time.UnixMicro(6000)}
	if r := s.newRule(journal.Erasure{Plan: plan}); !r.reaches(runs[0].Arrival) || r.reaches(runs[1].Arrival) || r.reaches(Arrival{1, 7000}) {
		t.Error("a plan with no cut-off does not go by the time")
	}
	plan.Stores = map[string]journal.Holding{s.Place(): {CutOff: journal.CutOff{At: plan.Made}}}
	if r := s.newRule(journal.Erasure{Plan: plan}); !r.reaches(runs[1].Arrival) || r.reaches(Arrival{1, 5000}) {
		t.Error("a plan with a cut-off goes by the time")
	}
}
