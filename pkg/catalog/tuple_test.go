package catalog_test

import (
	"slices"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/catalog"
)

func TestATupleHasOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"[2, 7]": "[2 7]", " [ 2,7 ]\n": "[2 7]", `["a, b",:k nil]`: `["a, b" :k nil]`, `["2", 7]`: `["2" 7]`,
		"2 7": "", "[2]": "", "[2 7] [3 4]": "", "[2 [7]]": "", "[2 7": "", "[1 2 3 4 5 6 7 8 9]": "",
	} {
		if got, ok := catalog.Tuple.Normalize(text); got != want || ok != (want != "") {
			t.Errorf("%q is %q, %t; want %q", text, got, ok, want)
		}
	}
	if id := (catalog.Identifier{Match: catalog.Tuple}); !id.IsPlaceholder("[nil nil]") || id.IsPlaceholder("[2 nil]") {
		t.Error("want only a tuple with no parts to be a placeholder")
	}
}

func TestAnExactValueKeepsItsSpellingAndAlsoNamesTheTuple(t *testing.T) {
	id := catalog.Identifier{Match: catalog.Exact}
	for text, want := range map[string][]string{"[2, 7]": {"[2, 7]", "[2 7]"}, "[2 7]": {"[2 7]"}, "2, 7": {"2, 7"}} {
		if value, _ := id.Normalize(text); !slices.Equal(id.Meanings(value), want) {
			t.Errorf("%q names %q", text, id.Meanings(value))
		}
	}
}
