package looks

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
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
			var l Field
			if l.Add(value); strings.Join(slices.Sorted(maps.Keys(l.Found())), " ") != want {
				t.Errorf("%q looks like %v, want %q", value, l.Found(), want)
			}
		}
	}
}

func TestCheckDigitsThatPassByChanceAreNoGap(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var l Field
	for range 2000 {
		l.Add(fmt.Sprint(1e10 + random.Int64N(9e10)))
		l.Add(fmt.Sprint(4e15 + random.Int64N(1e15)))
	}
	if found := l.Found(); len(found) > 0 || l.passed[bareCPF] == 0 || l.passed[card] == 0 {
		t.Fatalf("found %v, with %v passing", found, l.passed)
	}
	for range 100 {
		l.Add("52998224725")
	}
	if found := l.Found(); len(found) != 1 || found["cpf"] < 100 {
		t.Errorf("among other numbers, found %v", found)
	}
}
