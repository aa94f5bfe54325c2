//go:build datomic

package datomic

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/pkg/source"
	"github.com/expunge-fleet/expunge/services/internal/testkit/model"
)

func TestDatomicRemovesWhatTheModelDoes(t *testing.T) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			model.Compare(t, seed, model.Subject{Source: onStandIn(t), Datomic: true})
		})
	}
}

// excisable adds to people a fulltext attribute, a noHistory one, and an entity in the schema's partition.
var excisable = "[" + define("p/bio", "string", "one", ":db/fulltext true") + define("p/mood", "string", "one", ":db/noHistory true") +
	`{:db/id #db/id [:db.part/db] :db/ident :x/enum}]`

// rare returns a form that writer.form has no attribute or entity for.
func (r writer) rare() string {
	add := func(entity, fact string) string { return "[:db/add " + entity + " " + fact + "]" }
	text := fmt.Sprintf(`"%d"`, r.IntN(8))
	return r.pick(add(r.existing(), ":p/bio "+text), add(r.existing(), ":p/mood "+text), add(r.existing(), ":db/doc "+text),
		add(r.existing(), r.pick(":p/parts", ":p/friends")+" :x/enum"), add(":x/enum", r.pick(":p/name "+text, ":p/parts "+r.existing())),
		add(`"datomic.tx"`, r.pick(":p/name "+text, ":p/part "+r.existing())), add(r.existing(), `:p/boss "datomic.tx"`))
}

// excision limits by time only at the instant of a transaction, where Datomic does as its manual says.
func (r writer) excision(transactions int) string {
	attribute := func() string {
		return r.pick(":p/id", ":p/name", ":p/tags", ":p/boss", ":p/friends", ":p/part", ":p/parts", ":p/both", ":p/pair", ":p/bio", ":p/mood", ":db/doc")
	}
	at := r.IntN(transactions)
	return "{:db/excise " + r.pick(r.existing(), r.existing(), r.existing()+" :db.excise/attrs #{"+attribute()+"}", attribute(), r.pick(":x/enum", fmt.Sprintf("<tx %d>", at))) +
		r.pick("", "", fmt.Sprintf(" :db.excise/beforeT <%s %d>", r.pick("t", "tx"), at), " :db.excise/before "+dated(at)) + "}"
}

func dated(transaction int) string { return fmt.Sprintf(`#inst "%d"`, 1971+transaction/3) }

func TestDatomicAndTheEmbeddedDatabaseRemoveAlike(t *testing.T) {
	for seed := range uint64(30) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			r, w, removed := writer{rand.New(rand.NewPCG(seed, 1))}, newTwins(t, onStandIn(t), embedded(t)), 0
			for _, text := range []string{people, excisable, cast} {
				w.loadDated(text)
			}
			for round := range 5 {
				for range 12 {
					w.loadDated(r.pick(r.transaction(), r.transaction(), "["+r.rare()+"]"))
				}
				for range 1 + r.IntN(3) {
					w.loadDated("[" + r.pick("", r.rare()) + r.excision(len(w.ours.ts)) + r.pick("", r.excision(len(w.ours.ts))) + "]")
					w.loadDated("[" + r.rare() + "]")
				}
				// The earlier name goes on working, in transactions and in excisions.
				w.loadDated(fmt.Sprintf("[{:db/id %s :db/ident :p/renamed-%d}]", r.pick(":p/tags", ":p/friends", ":p/parts"), round))
				removed += w.index()
			}
			if removed == 0 {
				t.Error("nothing was removed, which tests too little")
			}
		})
	}
}

var transactionNumber = regexp.MustCompile(`<(tx?) (\d+)>`)

// loadDated is load for one transaction, in which <t N> and <tx N> stand for each side's Nth.
func (w *twins) loadDated(text string) {
	w.Helper()
	text = `[{:db/id "datomic.tx" :db/txInstant ` + dated(len(w.ours.ts)) + "}" + text[1:]
	_, difference := w.tryEach(func(s *side) string {
		return transactionNumber.ReplaceAllStringFunc(text, func(found string) string {
			parts := transactionNumber.FindStringSubmatch(found)
			n, _ := strconv.Atoi(parts[2])
			if parts[1] == "tx" {
				return fmt.Sprint(datom.ID(datom.PartitionTx, s.ts[n]))
			}
			return fmt.Sprint(s.ts[n])
		})
	})
	if w.Log(text); difference != "" {
		w.Fatal(difference)
	}
}

// index runs a job on both, compares their logs and three indexes, and returns how many datoms went.
func (w *twins) index() (removed int) {
	w.Helper()
	removed = len(logFrom(w.T, w.ours, 0))
	for _, s := range []*side{w.datomic, w.ours} {
		check(w.T, s.RequestIndex(w.Context()))
		check(w.T, s.SyncExcise(w.Context(), s.next-1))
	}
	theirs, ours := w.datomic.contents(w), w.ours.contents(w)
	for place := range ours {
		// Datomic's indexes forget a noHistory attribute's past, and so its log may keep that.
		superset, subset := ours, theirs
		if place == "the log" {
			superset, subset = theirs, ours
		}
		extra := only(slices.DeleteFunc(slices.Clone(superset[place]), func(line string) bool { return strings.Contains(line, "p/mood") }), subset[place])
		if extra != "" || only(subset[place], superset[place]) != "" {
			w.Fatalf("%s:\nonly in Datomic:\n%s\nonly in ours:\n%s", place, only(theirs[place], ours[place]), only(ours[place], theirs[place]))
		}
	}
	return removed - len(ours["the log"])
}

// contents returns what each way of reading finds, as sorted lines.
func (s *side) contents(w *twins) map[string][]string {
	entities := slices.Collect(maps.Keys(s.labels))
	attributes := slices.DeleteFunc(slices.Collect(maps.Keys(schemaOf(w.T, s))), func(name string) bool { return !strings.HasPrefix(name, "p/") })
	found := map[string][]datom.Datom{"the log": logFrom(w.T, s, 0)}
	for place, q := range map[string]source.Query{"by entity": {Entities: entities}, "by ref": {RefsTo: entities}, "by attribute": {Attributes: attributes}} {
		var err error
		found[place], err = source.Collect(s.History(w.Context(), q))
		check(w.T, err)
	}
	lines := map[string][]string{}
	for place, datoms := range found {
		lines[place] = nil
		for _, d := range datoms {
			lines[place] = append(lines[place], fmt.Sprint(slices.Index(s.ts, d.T), " ", s.line(d)))
		}
		slices.Sort(lines[place])
	}
	return lines
}
