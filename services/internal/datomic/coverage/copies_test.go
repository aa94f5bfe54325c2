package coverage

import (
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

func TestACopyIsAWholeValueInAnySpelling(t *testing.T) {
	for value, want := range map[string]bool{
		"Ana Lima": true, "for ANA LIMA.": true, "Mariana Lima": false, "Ana Limas": false, "Mariana Lima and Ana Lima": true,
		"cpf 012.345.678-90": true, "1234567890": true, "912345678901": false, "call (11) 91234-5678": true, "Rua 12": false,
	} {
		s := &search{values: map[string][]sought{}, byWord: map[string][]string{}, found: map[place]*api.Copy{}}
		for _, own := range []string{"Ana Lima", "01234567890", "11 91234 5678", "12"} {
			s.seek(own, sought{of: "own"})
		}
		if s.look(place{}, value, false); (len(s.found) > 0) != want {
			t.Errorf("%q: want %t", value, want)
		}
	}
}
