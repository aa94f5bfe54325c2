package spelling

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

func TestAPlainTextIsNoOtherIdentifier(t *testing.T) {
	for match, c := range map[catalog.Match]struct{ usual, like string }{
		catalog.Email:   {"ana.lima+shop@mail.example.com", `(xn--)?[aB1._+-]{1,4}@(xn--)?[a1._-]{1,3}\.[a1.@ ]{1,2}`},
		catalog.Integer: {"4200", `[0-9]{1,18}[.,e]?[0-9]?`},
		catalog.UUID:    {"0c9b6f0e-58a4-4b7c-9d3e-2f1a0b4c5d6e", `[0a]{7}[0aA_-]-[0a]{4}-[0a]{4}-[0a]{4}-[0a]{11}[0g+a]`},
		catalog.Exact:   {"Ana-k7731", `[aB1._@+,| "\[-]{1,4}`},
	} {
		r := Rule{catalog.Identifier{Match: match, Role: "id"}}
		if !r.Plain([]byte(c.usual)) {
			t.Errorf("%s is not plain", c.usual)
		}
		rapid.Check(t, func(t *rapid.T) {
			for _, text := range rapid.SliceOfN(rapid.StringMatching(c.like), 20, 20).Draw(t, "texts") {
				reading := r.Read(text)
				if all := append(reading.All(), r.Earlier(text, reading.Value)...); r.Plain([]byte(text)) && !slices.Equal(all, []string{text}) {
					t.Fatalf("%s: %q is called plain, and reads as %q", match, text, all)
				}
			}
		})
	}
}
