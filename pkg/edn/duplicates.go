package edn

import (
	"hash/maphash"
	"slices"
	"strings"
)

var seed = maphash.MakeSeed()

// equalityKind folds the kinds whose values can equal each other.
func equalityKind(k Kind) Kind {
	switch k {
	case KindList:
		return KindVector
	case KindBigInt:
		return KindInt
	}
	return k
}

// fingerprint hashes v from its items' fingerprints, so that equal values hash
// alike and finding duplicates stays linear however deeply sets nest.
func fingerprint(v Value, items []uint64) uint64 {
	mix := func(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }
	sum := maphash.String(seed, v.Text)
	for i, item := range items {
		switch {
		case v.Kind == KindSet:
			sum += item
		case v.Kind != KindMap:
			sum = mix(sum, item)
		case i%2 == 1:
			sum += mix(items[i-1], item)
		}
	}
	return mix(sum, uint64(equalityKind(v.Kind)))
}

func (r *Reader) refuseDuplicates(v Value, sums []uint64) {
	step, reason := 1, "a set has the same element twice"
	if v.Kind == KindMap {
		step, reason = 2, "a map has the same key twice"
	} else if v.Kind != KindSet {
		return
	}
	seen := map[uint64]int{}
	for i := 0; i < len(sums); i += step {
		if j, ok := seen[sums[i]]; ok && canonical(v.Items[i]) == canonical(v.Items[j]) {
			r.in.fail(v.Items[i].Line, reason)
			return
		}
		seen[sums[i]] = i
	}
}

// canonical returns a text that only equal values share.
func canonical(v Value) string {
	var parts []string
	for i, item := range v.Items {
		if v.Kind == KindMap && i%2 == 1 {
			parts[i/2] += " " + canonical(item)
		} else {
			parts = append(parts, canonical(item))
		}
	}
	if v.Kind == KindSet || v.Kind == KindMap {
		slices.Sort(parts)
	}
	return Value{Kind: equalityKind(v.Kind), Text: v.Text}.String() + "(" + strings.Join(parts, " ") + ")"
}
