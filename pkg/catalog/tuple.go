package catalog

import (
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/edn"
)

// normalizeTuple spells a vector of 2 to 8 scalars as a datom does.
func normalizeTuple(text string) (string, bool) {
	if text = trim(text); !strings.HasPrefix(text, "[") || !strings.HasSuffix(text, "]") {
		return "", false
	}
	v, err := edn.Parse([]byte(text))
	if err != nil || len(v.Items) < 2 || len(v.Items) > 8 || slices.ContainsFunc(v.Items, func(item edn.Value) bool {
		return slices.Contains([]edn.Kind{edn.KindList, edn.KindVector, edn.KindSet, edn.KindMap}, item.Kind)
	}) {
		return "", false
	}
	return v.String(), true
}

// Meanings returns the values that someone who gives a normalised one may have named. Exact tells
// "[2, 7]" from "[2 7]" in what is stored, but a tuple has only the second spelling, so the first may mean either.
func (id Identifier) Meanings(value string) []string {
	if tuple, is := normalizeTuple(value); is && id.Match == Exact && tuple != value {
		return []string{value, tuple}
	}
	return []string{value}
}
