package coverage

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

func TestWhatLooksPersonal(t *testing.T) {
	for want, values := range map[string][]string{
		"email": {"ana@example.com", "write to José.Lima+x@mail.example.com.br.", "https://example.com/?to=ana%40example.com"},
		"cpf":   {"529.982.247-25", "52998224725", "1234567890", "cpf: 529982247-25, called twice"},
		"card":  {"4111111111111111", "paid with 5555 5555 5555 4444", "3782-822463-10005"},
		"phone": {"+55 11 91234-5678", "call (11) 3123-4567", "415-555-0100", "11 91234-5678", "11912345678", "+5511912345678"},
		"ip":    {"203.0.113.7", "from 203.0.113.7:443.", "ip:203.0.113.7", "[2001:db8::7]:443"},
		"": {
			"@ana", "logo@2x.png", "529.982.247-26", "111.111.111-11", "4111111111111112", "1715558400000", "2024-05-13T10:00:00+03:00",
			"127.0.0.1", "1.2.3.4.5", "300.1.1.1", "cafe::add", "00:1a:2b:3c:4d:5e", "41111111-1111-4111-8111-529982247250", "A52998224725",
		},
	} {
		for _, value := range values {
			var l looks
			if l.add(value); strings.Join(slices.Sorted(maps.Keys(l.found())), " ") != want {
				t.Errorf("%q looks like %v, want %q", value, l.found(), want)
			}
		}
	}
}

func TestCheckDigitsThatPassByChanceAreNoGap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var l looks
	for range 2000 {
		l.add(fmt.Sprint(1e10 + random.Int64N(9e10)))
		l.add(fmt.Sprint(4e15 + random.Int64N(1e15)))
	}
	if found := l.found(); len(found) > 0 || l.passed[bareCPF] == 0 || l.passed[card] == 0 {
		t.Fatalf("found %v, with %v passing", found, l.passed)
	}
	for range 100 {
		l.add("52998224725")
	}
	if found := l.found(); len(found) != 1 || found["cpf"] < 100 {
		t.Errorf("among other numbers, found %v", found)
	}
}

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
