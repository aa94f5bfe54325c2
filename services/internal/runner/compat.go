package runner

import (
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

// withReleased adds the event that followers of a series, or of the documents, have always had.
// Its subject names no store, so requests does not go by it.
func withReleased(e event.Event) []event.Event {
	events := []event.Event{e}
	if ledger.StoreStage(e.(interface{ About() event.Scope }).About().Store) == ledger.Store {
		return events
	}
	switch e := e.(type) {
	case event.StoreErased:
		counts := ledger.Count(e.Store, e.Records, e.Files)
		events = append(events, event.StoreCleared{Scope: e.Scope, Rows: counts.Rows, Files: counts.Files, Documents: counts.Documents})
	case event.StorePostponed:
		events = append(events, event.StoreDeferred(e))
	}
	return events
}
