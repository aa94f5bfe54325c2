package list

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

func TestEntitiesAreReadAsEditorsAndQueriesWriteThem(t *testing.T) {
	for _, text := range []string{
		"A\nB\n", "B\r\nA\r\nB", "\ufeffEntity ID\n\n A \n\"B\"\n", "# wrong import\n:db/id;\nA;\n;; checked\nBN,\n;;\n",
		"[A, B]", `["A", "B"]`, "; from a query\n#{[B]\n  [A]}\n", "(A B)",
	} {
		text = strings.NewReplacer("A", "17592186045418", "B", "9007199254740993").Replace(text)
		if got, fault := Entities(strings.NewReader(text)); fault != nil || !slices.Equal(got, []int64{17592186045418, 9007199254740993}) {
			t.Errorf("%q gives %v, %v", text, got, fault)
		}
	}
}

func TestNothingThatOnlyMayBeAnEntityIsTakenForOne(t *testing.T) {
	var most strings.Builder
	for i := range api.MaxEntities {
		fmt.Fprintln(&most, 1000+i)
	}
	if got, fault := Entities(strings.NewReader(most.String() + "1000\n")); fault != nil || len(got) != api.MaxEntities {
		t.Errorf("a full file gives %d, %v", len(got), fault)
	}
	for text, line := range map[string]int{
		"": 0, "entity\n": 0, "[]": 0, "PK\x03\x04": 0, strings.Repeat("7\n", maxEntityBytes): 0, most.String() + "7\n": api.MaxEntities + 1,
		"7\n17,592,186,045,418": 2, "7\n17 592 186": 2, "7\n1.75922E+13": 2, "7,250": 1, "7\t250": 1, "7\n;8": 2, "7\n,8": 2, "customer id\n7": 1,
		"7\n#N/A": 2, "7\n#8": 2, "7\n;8;x": 2, "7\n-8": 2, "7\n0": 2, "7\n99999999999999999999": 2, "7\nana@example.com": 2,
		"[7\n[8 9]]": 2, "[7\n8.0]": 2, "[7]\n[8]": 2, "[7 8": 1, `[{"e" 7}]`: 1,
	} {
		if got, fault := Entities(strings.NewReader(text)); fault == nil || fault.Line != line || strings.Contains(fault.Reason, "ana") {
			t.Errorf("%.40q gives %v, %+v; want a refusal of line %d", text, got, fault, line)
		}
	}
}
