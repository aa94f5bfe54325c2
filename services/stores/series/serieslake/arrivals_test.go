package serieslake

import (
	"encoding/binary"
	"reflect"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/sifting"
)

func TestTheFirstReleasesRowsAndPlansKeepTheirOrder(t *testing.T) {
	var packed []byte
	for _, n := range []int64{2, 9, 0, 5000, 1, 0, 2, 2000} {
		packed = binary.AppendVarint(packed, n)
	}
	runs, _ := Unpack(packed, 3)
	if want := (Runs{{9, 0, 2, sifting.Arrival{At: 5000}}, {9, 2, 1, sifting.Arrival{At: 7000}}}); !reflect.DeepEqual(runs, want) {
		t.Fatalf("got %v, want %v", runs, want)
	}
	s, plan := &sifting.Table{}, journal.Plan{Made: time.UnixMicro(6000)}
	if r := s.NewRule(journal.Erasure{Plan: plan}); !r.Reaches(runs[0].Arrival) || r.Reaches(runs[1].Arrival) || r.Reaches(sifting.Arrival{Number: 1, At: 7000}) {
		t.Error("a plan with no cut-off does not go by the time")
	}
	plan.Stores = map[string]journal.Holding{s.Place(): {CutOff: journal.CutOff{At: plan.Made}}}
	if r := s.NewRule(journal.Erasure{Plan: plan}); !r.Reaches(runs[1].Arrival) || r.Reaches(sifting.Arrival{Number: 1, At: 5000}) {
		t.Error("a plan with a cut-off goes by the time")
	}
}
