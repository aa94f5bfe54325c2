package console

import (
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// about says, for a form, whom a request concerns and what its plan takes, as far as the caller may know.
func about(r api.Request, b api.Brief) []string {
	lines, known := []string{"Request " + short(r.ID) + ": " + what(r)}, []map[string][]string{b.Given}
	if b.Person != nil && len(b.Person.Identifiers)+len(b.Person.Names) > 0 {
		known = []map[string][]string{b.Person.Names, b.Person.Identifiers}
	}
	for _, values := range known {
		for _, name := range slices.Sorted(maps.Keys(values)) {
			lines = append(lines, kind(name)+": "+strings.Join(values[name], ", "))
		}
	}
	if b.Key != "" {
		lines = append(lines, "Key: "+b.Key)
	}
	var places []string
	for _, removal := range b.Removals {
		places = append(places, taken(removal)+" in "+removal.Place)
	}
	if len(places) > 0 {
		lines = append(lines, "Plan: "+strings.Join(places, ", "))
	}
	return lines
}

func taken(r api.Removal) string { return amounts(ledger.Stage{Datoms: r.Datoms, Counts: r.Counts}) }

// next says what becomes of a request once the gate at which it waits is opened. An approval, at any gate, is also its review.
func (v *visit) next(r api.Request, approving bool) string {
	switch {
	case r.Export != nil:
		return "The archive is then made. Nothing is removed."
	case len(r.Holds) > 0:
		return "It stays under legal hold, and goes on when that is released."
	case r.NeedsReview && !approving:
		return "It then waits for approval before anything is removed."
	case r.Waits == ledger.IdentityCheck && !r.RecoveryEnds.IsZero():
		return "It can then be cancelled for " + span(v.Config.Policy.RecoveryWindow) + ". After that the erasure begins, and cannot be undone."
	case r.RecoveryEnds.After(v.Now()):
		return "It can be cancelled until " + moment(r.RecoveryEnds) + ". Then the erasure begins, and cannot be undone."
	}
	return "Unless something else holds it, the erasure begins at once. It cannot be undone."
}
