package journal

import (
	"errors"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

func TestAPlanIsWrittenInTheLowestFormatAndReadUpToTheNewest(t *testing.T) {
	if data, err := stored.Encode(Plan{}); err != nil || !strings.HasPrefix(string(data), `{"format":2,`) {
		t.Errorf("a plan is written as %s, %v", data, err)
	}
	for _, keeps := range []Plan{{Obligations: Obligations{Releases: true}}, {Obligations: Obligations{Keeps: map[string]Keeping{"br/s0/shop": {}}}}, {Stores: map[string]Holding{"core": {Needed: 1}}}} {
		if data, err := stored.Encode(keeps); err != nil || !strings.HasPrefix(string(data), `{"format":3,`) {
			t.Errorf("a plan that an older build would misread is written as %s, %v", data, err)
		}
	}
	const rest = `,"data":{"basis":{"br/s0/shop":1007}}}`
	for _, format := range []string{"1", "2", "3"} {
		if plan, err := stored.Decode[Plan]("plan", []byte(`{"format":`+format+rest)); err != nil || plan.Basis["br/s0/shop"] != 1007 {
			t.Errorf("format %s gives %+v, %v", format, plan, err)
		}
	}
	if plan, err := stored.Decode[Plan]("plan", []byte(`{"format":4`+rest)); !errors.Is(err, stored.ErrNewer) || plan.Basis != nil {
		t.Errorf("format 4 gives %+v, %v", plan, err)
	}
}
