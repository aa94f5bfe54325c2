package discovery

import (
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/event"
)

func TestALongListOfTsIsWidenedAndNeverCut(t *testing.T) {
	var ts []int64
	for n := range int64(40) {
		covering := ranges(ts, 7)
		if len(covering) > 7 || n <= 7 && slices.ContainsFunc(covering, func(r event.Range) bool { return r.First != r.Last }) {
			t.Errorf("%d Ts became %v", n, covering)
		}
		for _, at := range ts {
			if !slices.ContainsFunc(covering, func(r event.Range) bool { return r.First <= at && at <= r.Last }) {
				t.Errorf("t %d is not in %v", at, covering)
			}
		}
		ts = append(ts, 1000+3*n)
	}
}
