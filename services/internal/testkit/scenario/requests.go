package scenario

import (
	"fmt"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// Requests returns the first page of the list of requests.
func (w *World) Requests() []api.Request {
	w.T.Helper()
	return Get[api.RequestPage](w, "GET /v1/requests", nil).Requests
}

// Receipt returns a request's receipt.
func (w *World) Receipt(request string) receipt.Receipt {
	w.T.Helper()
	return Get[receipt.Receipt](w, "GET /v1/requests/"+request+"/receipt", nil)
}

// Decide makes a decision on a request, such as "approve" or "accept".
func (w *World) Decide(request, decision string) api.Request {
	w.T.Helper()
	return Get[api.Request](w, "POST /v1/requests/"+request+"/"+decision, map[string]string{"reason": "it was looked at"})
}

// Hold puts a person under a legal hold.
func (w *World) Hold(pairs ...string) api.Restriction {
	w.T.Helper()
	return Get[api.Restriction](w, "POST /v1/holds", api.Restricting{Identifiers: IDs(pairs...), Reason: "a lawsuit"})
}

// StalledBy syncs, and fails unless the request is then stalled in the state, with the cause among its stalls.
func (w *World) StalledBy(request string, state ledger.State, cause string) api.Request {
	w.T.Helper()
	w.Sync()
	r := w.Status(request)
	if r.State != state || !r.Stalled || !strings.Contains(fmt.Sprint(r.Stalls), cause) {
		w.T.Fatalf("the request is %s with the stalls %+v, want %s and %q", r.State, r.Stalls, state, cause)
	}
	return r
}

// Submit asks for a person to be erased, and does not wait.
func (w *World) Submit(pairs ...string) api.Request {
	w.T.Helper()
	return Get[api.Request](w, "POST /v1/requests", api.Submission{Identifiers: IDs(pairs...)})
}

// Status returns a request by its id or key.
func (w *World) Status(request string) api.Request {
	w.T.Helper()
	return Get[api.Request](w, "GET /v1/requests/"+request, nil)
}

// Expect syncs, and fails unless the request is then in the state and not stalled.
func (w *World) Expect(request string, state ledger.State) api.Request {
	w.T.Helper()
	w.Sync()
	r := w.Status(request)
	if r.State != state || r.Stalled {
		w.T.Fatalf("the request is %s, want %s; note %q, stalls %+v", r.State, state, r.Note, r.Stalls)
	}
	return r
}

// Erase erases a person, and fails unless the request completes.
func (w *World) Erase(pairs ...string) api.Request {
	w.T.Helper()
	return w.Expect(w.Submit(pairs...).ID, ledger.Completed)
}

// Await returns a request once it passes a test, without making the fleet do anything.
func (w *World) Await(request string, test func(api.Request) bool) api.Request {
	w.T.Helper()
	r := w.Status(request)
	for began := time.Now(); !test(r); r = Get[api.Request](w, fmt.Sprintf("GET /v1/requests/%s?after=%d", r.ID, r.Revision), nil) {
		if time.Since(began) > patience {
			w.T.Fatalf("the request stays %s; note %q, stalls %+v", r.State, r.Note, r.Stalls)
		}
	}
	return r
}

// Verify checks a request again.
func (w *World) Verify(request string, deep bool) journal.Report {
	w.T.Helper()
	return Get[journal.Report](w, fmt.Sprintf("POST /v1/requests/%s/verify?deep=%t", request, deep), nil)
}

// Release releases a legal hold.
func (w *World) Release(hold string) {
	w.T.Helper()
	Get[api.Restriction](w, "POST /v1/holds/"+hold+"/release", map[string]string{"reason": "it is settled"})
}
