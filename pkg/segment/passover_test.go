package segment

import (
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
)

func TestAnIDThatIsWrittenWiderThanItNeedBeIsStillFound(t *testing.T) {
	others := lake(30)
	for d, wide := range map[datom.Datom][]byte{
		{E: 5, Attribute: "a/b", Type: datom.String}:      {0x8a, 0x80, 0x00, 0},
		{E: 1, Attribute: "a/b", Type: datom.Ref, Ref: 5}: {2, 2, 0x8a, 0x80, 0x00},
	} {
		plain := appendRecord(nil, &d)
		block := Block{count: 1 + len(others), records: slices.Concat(wide, plain[len(wide)-2:], encode(others))}
		found, err := block.Select(NewSelection([]int64{5}, nil))
		if must(t, err); len(found) != 1 || found[0].E != d.E || found[0].Ref != d.Ref {
			t.Errorf("found %+v, want %+v", found, d)
		}
	}
}
