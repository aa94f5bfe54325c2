package sifting

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func TestAPackedPlanGivesTheSameRule(t *testing.T) {
	s, at := &Table{}, time.UnixMicro(1<<50).UTC()
	plan := journal.Plan{Made: at, Before: at.Add(-time.Hour), Narrow: true, Tags: []string{"name", "CAFE", "abc"}, Kept: []string{"00ff"}, Stores: map[string]journal.Holding{
		s.Place(): {Sharing: "unlink", Joint: 1, Unclear: 1, Unsure: 1, CutOff: journal.CutOff{Arrival: 7, At: at.Add(time.Second), Until: at.Add(time.Hour), Generation: 3}},
	}}
	sets := reflect.ValueOf(&plan.Person).Elem()
	for i := range sets.NumField() {
		sets.Field(i).Set(reflect.ValueOf(person.Set{fmt.Sprintf("%032x", i), "kind"}))
	}
	p := pack("request", plan, []string{"series/other", s.Place()})
	e, _ := p.unpack(s.Place())
	if got, want := s.NewRule(e), s.NewRule(journal.Erasure{Request: "request", Plan: plan}); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if _, takesPart := p.unpack("series/newer"); takesPart {
		t.Error("it applies to a series that it was not planned for")
	}
}
