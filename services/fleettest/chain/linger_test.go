package chain

import (
	"bytes"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

// listings is what an outside reader begins with: the segments, and the cache.
func listings(w *scenario.World) (all []api.Files) {
	for _, cache := range []string{"false", "true"} {
		all = append(all, scenario.Get[api.Files](w, "GET /v1/extractions/files?database="+scenario.Shop+"&cache="+cache, nil))
	}
	return all
}

// read reads listings to the end, as docs/guides/reading-the-lake.md says, and reports whether each has an address.
func read(w *scenario.World, all []api.Files, email string) (has []bool) {
	w.T.Helper()
	for _, listing := range all {
		seen, found := map[[3]any]bool{}, false
		for _, file := range listing.Files {
			datoms := w.Datoms(strings.TrimPrefix(file.Path, "file://"))
			for _, d := range datoms {
				key := [3]any{d.E, d.Attribute + d.V, d.T}
				if found = found || d.V == email; seen[key] || d.T > listing.T || len(datoms) != file.Datoms {
					w.T.Fatalf("%s is not part of a consistent set", file.Path)
				}
				seen[key] = true
			}
		}
		has = append(has, found)
	}
	return has
}

func lingers(w *scenario.World, id string) api.Request {
	w.T.Helper()
	r := w.Expect(id, ledger.Erasing)
	if !strings.Contains(r.Note, "segments.linger") || !r.Until.After(w.Now()) || len(r.Stalls) > 0 {
		w.T.Errorf("it waits until %v, with note %q and stalls %+v", r.Until, r.Note, r.Stalls)
	}
	if w.Call("GET /v1/requests/"+id+"/receipt", nil).Status == http.StatusOK || w.Verify(id, true).Clean {
		w.T.Error("it has a receipt, or is clean, while files linger")
	}
	return r
}

func TestAnOutsideReaderMeetsNoMissingFileAndErasedWaitsForThem(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "segments: {linger: 1h, max_datoms: 20}", 4)
	before := listings(w)
	first := w.Submit(ana.ByID())
	begun := [][]api.Files{before}
	for r := first; !strings.Contains(r.Note, "linger") && !r.State.Ended() && !r.Stalled; {
		begun = append(begun, listings(w)) // a reader begins at each step
		r = w.Await(r.ID, func(now api.Request) bool { return now.Revision > r.Revision })
	}
	if r := lingers(w, first.ID); r.Until.Sub(w.Now()).Round(10*time.Minute) != time.Hour {
		t.Errorf("it waits until %v", r.Until)
	}
	if has := read(w, listings(w), ana.Email()); slices.Contains(has, true) {
		t.Errorf("a reader who begins now sees the person: %v", has)
	}

	w.Advance(40 * time.Minute)
	later := listings(w)
	second := w.Submit(bo.ByID())
	lingers(w, second.ID) // which also sweeps
	for _, all := range begun {
		if has := read(w, all, cy.Email()); slices.Contains(has, false) {
			t.Errorf("someone else is missing: %v", has)
		}
	}
	scrape(w, map[string]float64{"expunge_longest_standstill_seconds": 0, "expunge_stalled_requests": 0})

	// The time that has been waited outlasts a restart, and a clock that is a year ahead adds none.
	w.Stop()
	w.Advance(365 * 24 * time.Hour)
	w.Start()
	lingers(w, first.ID)
	read(w, before, "")
	w.Advance(21 * time.Minute)
	w.Expect(first.ID, ledger.Completed)
	w.Gone(ana.Values()...)
	lingers(w, second.ID)
	read(w, later, "")

	w.Config = strings.Replace(w.Config, "1h", "0s", 1)
	w.Restart()
	w.Expect(second.ID, ledger.Completed)
	w.Gone(bo.Values()...)
	w.Intact(3, 4)
	if answer := w.Call("GET /v1/extractions/files?database=nowhere", nil); answer.Status/100 != 4 || !bytes.Contains(answer.Body, []byte(scenario.Shop)) {
		t.Errorf("an unknown database gives %d: %s", answer.Status, answer.Body)
	}
}

func TestTheClocksOfRequestsAndTheVerifierEndNoLingeringAndHideNoOtherCopy(t *testing.T) {
	t.Parallel()
	w := scenario.New(t, scenario.ShopConfig+"segments: {linger: 1h}")
	var writers atomic.Int64
	w.Adapt = func(_ string, env *boot.Env) {
		env.Lake.Now = func() time.Time { return time.Now().Add(time.Duration(writers.Load())) }
	}
	w.Start()
	w.Stock(2)
	original := w.Files("logs/" + scenario.Shop)
	r := w.Submit(ana.ByID())
	lingers(w, r.ID)
	w.Advance(3 * time.Hour)
	lingers(w, r.ID)
	if still := scrape(w, nil)["expunge_longest_standstill_seconds"]; still < 3600 {
		t.Errorf("files that stay past their time are a standstill of %v s", still)
	}

	// A copy that no manifest tells of is an ordinary finding.
	for _, file := range original {
		w.Must(os.Link(file, strings.Replace(file, ".avro", "-copy.avro", 1)))
	}
	if found := w.Verify(r.ID, false).Findings; !slices.ContainsFunc(found, func(f journal.Finding) bool { return !f.Lingers() && strings.Contains(f.Place, "-copy") }) {
		t.Errorf("the findings are %+v", found)
	}
	writers.Store(int64(time.Hour))
	w.Expect(r.ID, ledger.Completed)
	w.Gone(ana.Values()...)
	w.Intact(bo)
}

func TestLingeringEndsUnasked(t *testing.T) {
	t.Parallel()
	w := scenario.RunShop(t, "segments: {linger: 500ms}", 2)
	r := w.Await(w.Submit(ana.ByID()).ID, func(r api.Request) bool { return r.State.Closed() || r.Stalled })
	if r.State != ledger.Completed || !w.Verify(r.ID, true).Clean {
		t.Errorf("the request is %+v", r)
	}
	w.Intact(bo)
}
