package catalog

import (
	"fmt"
	"regexp"
	"strings"
)

var (
	// Names become path elements, and tokens of NATS subjects and keys.
	validName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`).MatchString
	// looksLikeKind is narrower, so that no number, UUID, address or proper name passes.
	looksLikeKind = regexp.MustCompile(`^[a-z][a-z_-]{0,23}[0-9]?$`).MatchString
)

// spellings maps the names seen so far, in lower case, to their first spelling.
// Names that differ only in case would share a folder on some file systems.
type spellings map[string]string

// add records a name. It returns the first spelling, and whether there was one.
func (s spellings) add(name string) (first string, seen bool) {
	key := strings.ToLower(name)
	if first, seen = s[key]; seen {
		return first, true
	}
	s[key] = name
	return name, false
}

func list(names []string) string {
	if len(names) == 0 {
		return "(none)"
	}
	return strings.Join(names, ", ")
}

// maxCompared bounds the search for a near miss, whose cost is a name's length squared.
const maxCompared = 128

// advise suggests the candidate that name is most likely a slip for, and gives
// the other advice when none is near. The first of equally near candidates wins.
func advise(name string, candidates []string, otherwise string) string {
	typed := []rune(strings.ToLower(name))
	if len(typed) > maxCompared {
		return otherwise
	}
	limit := min(3, max(1, len(typed)/4))
	for _, candidate := range candidates {
		meant := []rune(strings.ToLower(candidate))
		if max(len(typed)-len(meant), len(meant)-len(typed)) > limit {
			continue
		}
		if d := distance(typed, meant); d <= limit {
			otherwise, limit = fmt.Sprintf("did you mean %q?", candidate), d-1
		}
	}
	return otherwise
}

// distance counts the insertions, deletions, changes and swaps that turn a into b.
func distance(a, b []rune) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := range a {
		row[0] = i + 1
		for j := range b {
			change := last[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, last[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
		older, last, row = last, row, older
	}
	return last[len(b)]
}
