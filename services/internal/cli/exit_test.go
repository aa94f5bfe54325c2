package cli

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

func TestEachRefusalHasItsExitCode(t *testing.T) {
	for status, code := range map[int]int{400: 2, 409: 2, 413: 2, 422: 2, 404: 3, 401: 1, 403: 1, 500: 1, 503: 1} {
		serve(t, answer(status, `{"detail": "no\u001b[2J"}`)).run(code, "status", "k", "--json").failed().omits("\x1b")
	}
	serve(t, answer(404, "<html>")).run(command.ExitFailed, "status", "k").says("check the address")
	user{t: t, dir: t.TempDir()}.run(command.ExitFailed, "list", "--json").failed().says("expunge up")
}

func TestAnAnswerThatBreaksOffIsAFailure(t *testing.T) {
	serve(t, answer(200, `{"progress": "working"}`+"\n")).run(command.ExitFailed, "sync", "--json").failed()
	serve(t, answer(200, `{"error": {"status": 422, "detail": "bad"}}`)).run(command.ExitUsage, "sync").says("bad")
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		answer(200, `{"e": 9007199254740993}`+"\n")(w, r)
		w.(http.Flusher).Flush()
		panic(http.ErrAbortHandler)
	}).run(command.ExitFailed, "db", "log", "a/b/c").says("9007199254740993", "broke off")
}

func TestStatusExitsByState(t *testing.T) {
	for _, c := range []struct {
		request       string
		plain, waited int
		says          string
	}{
		{`{"state": "erased"}`, 0, 0, "erased"},
		{`{"state": "completed"}`, 0, 0, "completed"},
		{`{"state": "not-found"}`, 3, 3, "not-found"},
		{`{"state": "cancelled"}`, 0, 1, "cancelled"},
		{`{"state": "rejected"}`, 0, 1, "rejected"},
		{`{"state": "pending", "attention": true, "note": "under review"}`, 4, 4, "under review"},
		{`{"state": "erasing", "stalled": true, "stalls": [{"cause": "disk full"}]}`, 0, 1, "disk full"},
	} {
		u := serve(t, answer(200, c.request))
		u.run(c.plain, "status", "k").says(c.says)
		u.run(c.waited, "status", "k", "--wait").says(c.says)
	}
}

func TestWaitingFollowsAFleetThatRestartsElsewhere(t *testing.T) {
	u := user{t: t, dir: t.TempDir()}
	u.pointAt(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Query().Has("after") {
			u.pointAt(answer(200, `{"id": "1", "state": "erased", "revision": 2}`))
			panic(http.ErrAbortHandler)
		}
		answer(200, `{"id": "1", "state": "erasing", "revision": 1}`)(w, r)
	})
	u.run(command.ExitDone, "status", "k", "--wait").says("erased")
}

func TestVerifyFailsAndNamesThePlaceOfAFinding(t *testing.T) {
	u := serve(t, answer(200, `{"result": {"findings": [{"store": "cache", "place": "part-7.avro", "detail": "2 datoms"}]}}`))
	u.run(command.ExitFailed, "verify", "k").says("NOT CLEAN", "part-7.avro")
}

func TestVerifyingTooEarlyIsBadUsage(t *testing.T) {
	serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			answer(409, `{"detail": "it has erased nothing"}`)(w, r)
			return
		}
		answer(200, `{"state": "pending"}`)(w, r)
	}).run(command.ExitUsage, "verify", "k").says("erased nothing")
}

func TestListReadsEveryPage(t *testing.T) {
	u := serve(t, func(w http.ResponseWriter, r *http.Request) {
		pages := map[string]string{"": `{"requests": [{"id": "1"}], "next": "a&b"}`, "a&b": `{"requests": [{"id": "2"}]}`}
		answer(200, pages[r.URL.Query().Get("cursor")])(w, r)
	})
	if got := lines[api.Request](u.run(command.ExitDone, "list", "--json")); len(got) != 2 || got[1].ID != "2" {
		t.Errorf("got %+v", got)
	}
}

func TestAListExitsByItsWorstRow(t *testing.T) {
	erased, missing := api.Request{State: ledger.Erased}, api.Request{State: ledger.NotFound}
	held, stalled := api.Request{State: ledger.Held, Attention: true}, api.Request{State: ledger.Erasing, Stalled: true}
	for want, requests := range map[int][]api.Request{0: {missing, erased}, 1: {held, stalled}, 3: {missing, missing}, 4: {held, missing}} {
		if got := listCode(requests); got != want {
			t.Errorf("exit %d, want %d", got, want)
		}
	}
	for _, state := range []ledger.State{ledger.Cancelled, ledger.Rejected} {
		if got := listCode([]api.Request{erased, {State: state}}); got != command.ExitFailed {
			t.Errorf("with a row that is %s: exit %d", state, got)
		}
	}
}

func TestAListThatStopsHalfwayDoesNotClaimThatNothingChanged(t *testing.T) {
	u := serve(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path == "/v1/identifiers":
			answer(200, `{"kinds": {"id": "integer"}}`)(w, r)
		case strings.HasSuffix(r.URL.Path, "/check"):
			w.WriteHeader(http.StatusNoContent)
		default:
			answer(200, `{"rows": [{"request": {"id": "1"}, "created": true}, {"refused": "the key is taken"}]}`)(w, r)
		}
	})
	file := write(t, filepath.Join(t.TempDir(), "people.csv"), "id\n1\n2\n")
	u.run(command.ExitFailed, "erase", "--file", file, "--yes").says("people.csv:3", "the key is taken", "may have been submitted")
}
