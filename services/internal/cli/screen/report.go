package screen

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// placeNouns says what a verification counts in each store.
var placeNouns = map[string]string{"source": "database", "segments": "file", "cache": "file", "table": "row", "stream": "message", "series": "file", "documents": "document"}

func (w *Writer) checked(all []journal.Checked) {
	width := len("segments")
	for _, c := range all {
		width = max(width, len(c.Store))
	}
	for _, c := range all {
		if _, builtIn := placeNouns[c.Store]; builtIn && c.Places == 0 && len(all) > 1 {
			continue // such as Datomic's, in a fleet that has none
		}
		text := Count(c.Places, cmp.Or(placeNouns[c.Store], "place")) + " checked"
		if c.Decoded > 0 {
			text += fmt.Sprintf(", %d decoded in full", c.Decoded)
		}
		w.Line("  %-*s  %s", width, c.Store, text)
	}
}

func (w *Writer) notCovered(all map[string]string) (some bool) {
	for _, name := range slices.Sorted(maps.Keys(all)) {
		w.Line("  NOT COVERED in %s: %s", name, all[name])
	}
	return len(all) > 0
}

// Report prints what a verification looked at, and each place where it found something.
func (w *Writer) Report(report journal.Report) {
	w.checked(report.Checked)
	for _, name := range report.Attested {
		w.Line("  %s was asked, and not read", name)
	}
	partial := w.notCovered(report.NotCovered)
	for _, f := range report.Excepted {
		w.Line("  accepted as an exception: %s", f.String())
	}
	if report.Clean && !partial && len(report.Excepted) > 0 {
		w.Line("Clean but for those exceptions.")
		return
	} else if report.Clean && partial && len(report.Attested) == 0 && !slices.ContainsFunc(report.Checked, func(c journal.Checked) bool { return c.Places > 0 }) {
		w.Line("Nothing was checked for request %s: no store can still look for the person.", report.Request)
		return
	} else if report.Clean && partial {
		w.Line("Nothing that request %s erased was found, but not every store could be searched.", report.Request)
		return
	} else if report.Clean {
		w.Line("Clean: nothing that request %s erased is left in any active store.", report.Request)
		return
	}
	w.Line("NOT CLEAN: request %s is not proven in %s.", report.Request, Count(len(report.Findings), "place"))
	for _, f := range report.Findings {
		w.Line("  %s", f.String())
	}
}

// PastErasures prints an audit of all past erasures.
func (w *Writer) PastErasures(a api.Audit) {
	w.Line("Audit %d began %s, and covers %s.", a.N, Time(a.Began), Count(a.Erasures, "erasure"))
	w.Line("It leaves out any request that has not reached `erased`: `expunge list` shows those.")
	w.checked(a.Checked)
	partial := w.notCovered(a.NotCovered)
	for _, request := range slices.Sorted(maps.Keys(a.Findings)) {
		w.Line("CAME BACK, and was sent to be removed again: request %s", request)
		for _, f := range a.Findings[request] {
			w.Line("  %s", f.String())
		}
	}
	for _, f := range a.Unproven {
		w.Line("NOT PROVEN: %s", f.String())
	}
	for _, what := range a.Accepted {
		w.Line("Goes on as it is: %s.", what)
	}
	if a.Clean && partial {
		w.Line("Nothing that was erased was found, but not every store could be searched.")
	} else if a.Clean {
		w.Line("Clean: nothing that was erased has come back.")
	} else if a.Unfinished > 0 {
		w.Line("It has %s still to check.", Count(a.Unfinished, "part"))
	}
}

// Figures prints a report with a column for each regulation, which fits a terminal as a row for each would not.
func (w *Writer) Figures(r api.Statistics) {
	w.Line("Requests that people made from %s to %s, as they stand at %s.\n", cmp.Or(r.From, "the first"), cmp.Or(r.To, "now"), Time(r.Made))
	table := r.Table()
	for i, name := range table[0] {
		line := fmt.Sprintf("%-12s", strings.ReplaceAll(name, "_", " "))
		for _, row := range table[1:] {
			line += fmt.Sprintf("  %*s", max(len(row[0]), len(row[2]), 7), cmp.Or(row[i], "-"))
		}
		w.Line("%s", line)
	}
}
