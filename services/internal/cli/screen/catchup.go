package screen

import (
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
)

// Owed prints what each past request would take.
func (w *Writer) Owed(all []api.Owed) {
	w.Line("Under today's catalog, %s would take more:", Count(len(all), "past request"))
	for _, owed := range all {
		var facts []string
		for _, database := range slices.Sorted(maps.Keys(owed.Datoms)) {
			facts = append(facts, Count(owed.Datoms[database], "datom")+" in "+database)
		}
		for _, name := range slices.Sorted(maps.Keys(owed.Records)) {
			facts = append(facts, Count(owed.Records[name], "record")+" in "+name)
		}
		if owed.Asks {
			facts = append(facts, "someone will be asked first")
		}
		w.Line("  %s  %s", owed.Request, strings.Join(facts, ", "))
	}
}

// CaughtUp prints what a catch-up did, and whether more is due.
func (w *Writer) CaughtUp(done api.CaughtUp) {
	w.Line("Searched for %s under catalog %s.", Count(done.Searched, "past request"), done.Catalog)
	open := 0
	for _, r := range done.Requests {
		if w.Line("  %s follows %s: %s", r.ID, r.Follows, State(r)); !r.State.Ended() {
			open++
		}
		if r.Attention {
			w.Line("    %s", r.Note)
		}
	}
	w.notCovered(done.NotCovered)
	for _, id := range slices.Sorted(maps.Keys(done.Unchecked)) {
		w.Line("  NOT SEARCHED FOR: request %s: %s", id, done.Unchecked[id])
	}
	for _, r := range done.UnderWay {
		w.Line("  %s is still under way by an earlier catalog: %s", r.ID, State(r))
	}
	switch {
	case done.Due:
		w.Line("A catch-up is still due: see to those requests, and run it again.")
	case open > 0:
		w.Line("Still to end: %s. `expunge catch-up --wait` follows them.", Count(open, "request"))
	default:
		w.Line("Nothing more is due.")
	}
}
