//go:build datomic

package datomic

import (
	"cmp"
	"errors"
	"fmt"
	"hash/fnv"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/testkit/edntext"
)

// firstOwnID is the first id that is not in Datomic's bootstrap.
const firstOwnID = 72

// side is one database, with a name for each entity that does not depend on its id.
type side struct {
	source.Source
	labels map[int64]string
	next   int64   // the first t that is not compared yet
	ts     []int64 // of the transactions that are
}

// twins gives Datomic and the embedded database the same input.
type twins struct {
	*testing.T
	datomic, ours *side
	began         time.Time
}

func newTwins(t *testing.T, datomic, ours source.Source) *twins {
	return &twins{t, &side{Source: datomic, labels: map[int64]string{}}, &side{Source: ours, labels: map[int64]string{}}, time.Now().Add(-time.Hour)}
}

// load reports whether both took the text. It ends the test if only one did, or if their logs then differ.
func (w *twins) load(text string) bool {
	w.Helper()
	took, difference := w.try(text)
	if difference != "" {
		w.Fatalf("%.2000s\n%s", text, difference)
	}
	return took
}

func (w *twins) try(text string) (took bool, difference string) {
	w.Helper()
	return w.tryEach(func(*side) string { return text })
}

func (w *twins) tryEach(text func(*side) string) (took bool, difference string) {
	w.Helper()
	_, theirs := w.datomic.Load(w.Context(), edntext.File(text(w.datomic)))
	_, ours := w.ours.Load(w.Context(), edntext.File(text(w.ours)))
	for _, err := range []error{theirs, ours} {
		if _, refused := errors.AsType[*source.InputError](err); !refused {
			check(w.T, err)
		}
	}
	if (theirs == nil) != (ours == nil) {
		return false, fmt.Sprintf("Datomic: %v\nours: %v", theirs, ours)
	}
	return ours == nil, w.difference()
}

// difference compares what the two have logged since it was last called.
func (w *twins) difference() string {
	w.Helper()
	theirs, ours := w.datomic.news(w), w.ours.news(w)
	if slices.Equal(theirs, ours) {
		return ""
	}
	return fmt.Sprintf("only in Datomic (of %d):\n%s\nonly in ours (of %d):\n%s", len(theirs), only(theirs, ours), len(ours), only(ours, theirs))
}

// only returns the first few sorted lines that others lacks.
func only(lines, others []string) string {
	lines = slices.DeleteFunc(slices.Clone(lines), func(line string) bool { _, both := slices.BinarySearch(others, line); return both })
	return strings.Join(lines[:min(len(lines), 12)], "\n")
}

// news returns the datoms that were logged since the last call, as sorted lines.
func (s *side) news(w *twins) (lines []string) {
	for log := logFrom(w.T, s, s.next); len(log) > 0; {
		n := slices.IndexFunc(append(log, datom.Datom{}), func(d datom.Datom) bool { return d.T != log[0].T })
		transaction := log[:n]
		log, s.next, s.ts = log[n:], log[0].T+1, append(s.ts, log[0].T)
		for i, d := range transaction {
			if d.Attribute == "db/txInstant" && d.Instant.After(w.began) {
				transaction[i].V = "now"
			}
		}
		s.label(transaction)
		for _, d := range transaction {
			lines = append(lines, fmt.Sprint(len(s.ts), " ", s.line(d)))
		}
	}
	slices.Sort(lines)
	return lines
}

// label names each new entity by a hash of its datoms, then again with the names
// of its neighbours, so that two logs read alike when only their numbering differs.
func (s *side) label(transaction []datom.Datom) {
	mentions := map[int64][]datom.Datom{}
	for _, d := range transaction {
		for _, id := range []int64{d.E, d.Ref} {
			if id >= firstOwnID && s.labels[id] == "" {
				mentions[id] = append(mentions[id], d)
			}
		}
	}
	for id := range mentions {
		s.labels[id] = "<new>"
	}
	for range 3 {
		names := map[int64]string{}
		for id, datoms := range mentions {
			lines := make([]string, len(datoms))
			for i, d := range datoms {
				lines[i] = fmt.Sprint(d.E == id, s.line(d))
			}
			slices.Sort(lines)
			hash := fnv.New32a()
			_, _ = fmt.Fprint(hash, lines)
			names[id] = fmt.Sprintf("<%d.%x>", len(s.ts), hash.Sum32())
		}
		for id, name := range names {
			s.labels[id] = name
		}
	}
}

var idInTuple = regexp.MustCompile(`[\d.]{14,}`)

func (s *side) line(d datom.Datom) string {
	switch {
	case d.Attribute == "db.excise/beforeT":
		t, _ := strconv.ParseInt(d.V, 10, 64)
		if n := slices.Index(s.ts, datom.ToT(t)); n >= 0 {
			d.V = fmt.Sprint("transaction ", n)
		}
	case d.Type == datom.Ref:
		d.V = s.name(d.Ref)
	case d.Type == datom.Tuple:
		d.V = idInTuple.ReplaceAllStringFunc(d.V, func(text string) string {
			id, _ := strconv.ParseInt(text, 10, 64)
			return cmp.Or(s.labels[id], text)
		})
	}
	return fmt.Sprint(d.Added, " ", s.name(d.E), " ", d.Attribute, " ", d.Type, " ", d.V)
}

func (s *side) name(id int64) string {
	if id < firstOwnID {
		return fmt.Sprint(id)
	}
	return s.labels[id]
}
