package screen

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// maxListed keeps a long list readable. --json has all of it.
const maxListed = 12

// Plan prints what would be removed, store by store.
func (w *Writer) Plan(plan api.Plan) {
	if len(plan.Holds) > 0 {
		w.Line("Under legal hold, so a request would wait for the release of %s.", strings.Join(plan.Holds, ", "))
	}
	if several := journal.Rivalry(plan.Stores); several != "" {
		w.Line("A request would be held, because %s.", several)
		return
	}
	switch plan.Outcome {
	case api.Ambiguous:
		if len(plan.Candidates) == 1 {
			w.Line("It is not sure that the identifiers mean this person, so a request would be held.")
		} else {
			w.Line("The identifiers point to more than one person, so a request would be held.")
		}
		w.candidates(plan.Candidates)
		return
	case api.NotFound:
		if len(plan.Stores) > 0 {
			w.Line("Nothing is the person's for certain: there is nothing to remove.")
		} else {
			w.Line("Nothing matches: there is nothing to remove.")
		}
	default:
		if len(plan.Databases) > 0 {
			w.Line("%s in %s would be removed.", Count(plan.Datoms, "datom"), Count(len(plan.Databases), "database"))
		} else if len(plan.Retained) > 0 {
			w.Line("Nothing would be removed from a database yet.")
		} else {
			w.Line("These records would be erased.")
		}
		if plan.Narrow {
			w.Line("The action is not full: it takes its tags, and no whole entity, row or document.")
		}
		if len(plan.Identifiers) > 0 {
			w.Line("Identifiers, given and learned: %s", strings.Join(counts(plan.Identifiers), ", "))
		}
	}
	for _, d := range plan.Databases {
		w.Line("\n%s", d.Database)
		if d.Ts > 0 {
			w.Line("  source    %s in %s", Count(d.Datoms, "datom"), Count(d.Ts, "transaction"))
		} else { // the transactions are counted in the lake
			w.Line("  source    %s, none of which has been copied to the lake yet", Count(d.Datoms, "datom"))
		}
		w.wrapped(counts(d.Attributes))
		for _, cut := range d.Excisions[:min(len(d.Excisions), maxListed)] {
			w.Line("            excise %s", describeCut(cut))
		}
		if more := len(d.Excisions) - maxListed; more > 0 {
			w.Line("            and %s", Count(more, "more excision"))
		}
		w.Line("  segments  %s", Count(d.Segments, "file"))
		w.Line("  cache     %s", Count(d.CacheParts, "part"))
		for _, dataset := range slices.Sorted(maps.Keys(d.Rows)) {
			w.Line("  dataset   %s of %s", Count(d.Rows[dataset], "row"), dataset)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(plan.Stores)) {
		h := plan.Stores[name]
		if h.Total()+h.Unsure == 0 {
			continue
		}
		if w.Line("\n%s", name); h.Files > 0 {
			w.Line("  %s in %s", Count(h.Total(), h.Noun()), Count(h.Files, "file"))
		} else {
			w.Line("  %s", Count(h.Total(), h.Noun()))
		}
		for _, line := range plan.Details[name] {
			w.Line("    %s", line)
		}
		if h.Unsure > 0 {
			w.Line("  WARNING: %s cannot be searched, and would stall the request", Count(h.Unsure, "place"))
		}
	}
	if len(plan.Tags) > 0 {
		w.Line("\nWhat the tags mean:")
	}
	for _, tag := range slices.Sorted(maps.Keys(plan.Tags)) {
		w.Line("  %s: %s", tag, plan.Tags[tag])
	}
	w.Retained("Required by law, and would go when the time is up", plan.Retained)
	w.doubts(plan)
	for _, warning := range plan.Warnings {
		w.Line("\nWARNING: %s", warning)
	}
	if len(plan.Spared) > 0 {
		w.Line("\nSpared, as someone else's or under hold: %s", entities(plan.Spared))
	}
	if len(plan.Shared) > 0 {
		w.Line("\nWARNING: these components would go, though another entity has them now, or uses them as enumerated values: %s", entities(plan.Shared))
	}
}

// doubts prints, apart from the rest, the records that are not simply the person's.
func (w *Writer) doubts(plan api.Plan) {
	list := func(title string, found []journal.Entity, count func(journal.Holding) int) {
		var places []string
		if len(found) > 0 {
			places = append(places, entities(found))
		}
		for _, name := range slices.Sorted(maps.Keys(plan.Stores)) {
			if n := count(plan.Stores[name]); n > 0 {
				places = append(places, Count(n, "record")+" of "+name)
			}
		}
		if len(places) > 0 {
			w.Line("\n%s:", title)
		}
		for _, place := range places {
			w.Line("  %s", place)
		}
	}
	list("Shared with someone else; the request would be held until someone decides", plan.Joint, func(h journal.Holding) int { return h.Joint })
	list("Only may be the person's; the request would be held until someone decides", plan.Unclear, func(h journal.Holding) int { return h.Unclear })
	list("Shared with someone else, and would stay without the person's part", plan.Unlinked, func(h journal.Holding) int { return h.Unlinked })
	list("Would stay, since nobody can tell whose", plan.Undetermined, func(h journal.Holding) int { return h.Undetermined })
	list("Would stay, as someone else's", nil, func(h journal.Holding) int { return h.Others })
	if len(plan.Unread) > 0 {
		w.Line("\nStored values, of anyone, that cannot be read as an identifier:")
	}
	for _, at := range plan.Unread {
		w.Line("  %s %s: %s", at.Store, at.Field, Count(at.Values, "value"))
	}
}

func describeLeft(left person.Left) (facts []string) {
	add := func(n int, what string) {
		if n > 0 {
			facts = append(facts, Count(n, "record")+" "+what)
		}
	}
	add(left.Undetermined, "of unknown owner")
	add(left.Unlinked, "shared")
	add(left.Others, "of someone else")
	return facts
}

func counts(byName map[string]int) []string {
	var all []string
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		all = append(all, fmt.Sprintf("%s (%d)", name, byName[name]))
	}
	return all
}

// wrapped prints a list under a store's line, in lines that fit 80 columns.
func (w *Writer) wrapped(items []string) {
	var line string
	for i, item := range items {
		if i < len(items)-1 {
			item += ", "
		}
		if line != "" && len(line)+len(item) > 68 {
			w.Line("            %s", line)
			line = ""
		}
		line += item
	}
	if line != "" {
		w.Line("            %s", line)
	}
}

func (w *Writer) candidates(people [][]journal.Entity) {
	for i, person := range people[:min(len(people), maxListed)] {
		w.Line("  candidate %d: %s", i+1, entities(person))
	}
	if more := len(people) - maxListed; more > 0 {
		w.Line("  and %s", Count(more, "more candidate"))
	}
}

// Candidates prints every candidate, with their identifiers.
func (w *Writer) Candidates(people []api.Candidate) {
	if len(people) == 0 {
		w.Line("The request has no candidates to pick from.")
	}
	for i, person := range people {
		w.Line("candidate %d: %s", i+1, entities(person.Entities))
		for _, tag := range slices.Sorted(maps.Keys(person.Names)) {
			w.Line("  %s: %s", tag, strings.Join(person.Names[tag], ", "))
		}
		for _, kind := range slices.Sorted(maps.Keys(person.Identifiers)) {
			w.Line("  %s: %s", kind, strings.Join(person.Identifiers[kind], ", "))
		}
	}
}

func entities(all []journal.Entity) string {
	var names []string
	for _, e := range all[:min(len(all), maxListed)] {
		names = append(names, fmt.Sprintf("%s entity %d", e.Database, e.ID))
	}
	if more := len(all) - maxListed; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, ", ")
}

func describeCut(cut datom.Cut) string {
	text := describeExcision(cut.Excision, nil)
	if len(cut.Components) > 0 {
		text += ", with " + Count(len(cut.Components), "component")
	}
	return text
}

func describeExcision(x datom.Excision, several []int64) string {
	text := fmt.Sprintf("entity %d", x.Entity)
	if len(several) > 0 {
		text = Count(len(several), "entity")
	}
	switch {
	case x.Attribute != "":
		text = "attribute " + x.Attribute + " of every entity"
	case len(x.Attrs) > 0:
		text = Count(len(x.Attrs), "attribute") + " of " + text
	}
	switch {
	case x.BeforeT != 0:
		text += fmt.Sprintf(", before t %d", datom.ToT(x.BeforeT))
	case !x.Before.IsZero():
		text += ", before " + x.Before.UTC().Format(time.RFC3339Nano)
	}
	return text
}
