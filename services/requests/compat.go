package requests

import (
	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// released returns the present form of an event that the first release's series and vault
// published. Its subject names no store, so it counts only for what that release planned.
func released(r ledger.Request, e worker.Scoped) worker.Scoped {
	if r.Planning.Since > 0 {
		return e
	}
	switch e := e.(type) {
	case event.StoreCleared:
		return event.StoreErased{Scope: e.Scope, Records: e.Rows + e.Documents, Files: e.Files}
	case event.StoreDeferred:
		return event.StorePostponed(e)
	}
	return e
}
