//go:build fleet

package obligations

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/testkit/scenario"
)

func TestALateRowIsKeptOnlyWhileItsRequestWillComeBackForIt(t *testing.T) {
	w := run(t, bankConfig)
	w.transact(`{:loan/id "bo-loan" :loan/holders [[:customer/id 2]]}`)
	bare, waiting := w.Erase(ana).ID, w.Submit(bo).ID
	w.keeping(waiting, bank+" 1 open")
	kept, strangers := row(2, "bo-late", w.in(-5).Add(2*day)), row(3, "strangers", w.in(0))
	for _, series := range []string{"events", "statements"} {
		w.rows(series, row(1, "ana-late", w.in(0)), kept, strangers)
		w.SeriesHas(series, kept, strangers)
	}
	w.transact(`{:loan/id "bo-loan" :loan/closed %s}`, w.inst(-6))
	w.travel(w.began.Add(5 * day))
	w.Expect(waiting, ledger.Completed)
	w.rows("statements", row(2, "bo-later", w.in(0)))
	w.SeriesHas("statements", strangers)
	w.Gone("ana-late", "bo-late")
	w.clean(bare, waiting)

	// After the suppression, such a row is a returning customer's.
	w.travel(w.began.Add(40 * day))
	returned := row(1, "returned", w.in(0))
	w.rows("statements", returned)
	w.SeriesHas("statements", strangers, returned)
}

func TestTheDailyLookNoticesADateThatAStoreHasCorrected(t *testing.T) {
	w := run(t, bankConfig)
	w.core.Put(loan(1, "ana-loan", w.in(0)), loan(2, "bo-loan", w.in(-9)))
	first := w.Submit(ana).ID
	w.keeping(first, "core 1 5")
	w.core.Replace(loan(1, "ana-loan", w.in(-9)))
	w.Advance(2 * day)
	w.Await(first, func(r api.Request) bool { return r.State == ledger.Completed })
	w.coreHas("bo-loan 2")
}

func TestWhoeverAsksAgainByAnAddressHearsOfWhatOnlyTheirIDLedTo(t *testing.T) {
	w := run(t, bankConfig)
	w.rows("statements", row(1, "ana-row", w.in(-4)))
	w.core.Put(loan(1, "ana-loan", w.in(-4)), loan(2, "bo-loan", w.in(-4)))
	requests := []string{}
	for _, id := range []string{ana, "email=ana@example.com", ana} {
		request := w.Submit(id).ID
		w.keeping(request, "core 1 1", "series/statements 1 1")
		w.retains("the receipt", w.Receipt(request).Retained, "core 1 1", "series/statements 1 1")
		requests = append(requests, request)
	}
	w.travel(w.in(2))
	for _, request := range requests {
		w.Expect(request, ledger.Completed)
	}
	w.Gone("ana-row")
	w.coreHas("bo-loan 2")
}

func TestAnAnswerOnTheDeadlinesDayIsOnTime(t *testing.T) {
	w := run(t, bankConfig)
	w.travel(w.began.Add(day))
	for late, id := range []string{ana, bo} {
		asked := w.Now().UTC().Truncate(day).AddDate(0, 0, -15-late)
		r := scenario.Get[api.Request](w.World, "POST /v1/requests", api.Submission{Identifiers: scenario.IDs(id), Regulation: "lgpd", Asked: asked})
		w.Expect(r.ID, ledger.Completed)
		total := scenario.Get[api.Statistics](w.World, "POST /v1/report", api.Filter{}).Total
		if missed := w.Receipt(r.ID).Missed(); total.OnTime != 1 || total.Late != late || missed != (late > 0) {
			t.Errorf("%d days after the deadline's, the report has %+v, and the receipt says missed: %v", late, total, missed)
		}
	}
}

func TestRequiredRowsInAFileThatCannotBeReadAreNamedAndErasedAllTheSame(t *testing.T) {
	w := run(t, bankConfig)
	kept, bos := row(1, "kept", w.in(-4)), row(2, "bos", w.in(-4))
	w.rows("statements", kept, row(1, "old", w.in(-6)), bos)
	files, err := filepath.Glob(filepath.Join(w.Dir, "lake", "series", "statements", "*.avro"))
	if w.Must(err); len(files) != 1 {
		t.Fatalf("the series has the files %q", files)
	}
	// away moves the file out of the series while a plan is due.
	away := func(meanwhile func()) {
		aside := filepath.Join(t.TempDir(), "aside")
		w.Must(os.Rename(files[0], aside))
		meanwhile()
		w.Must(os.Rename(aside, files[0]))
		w.Sync()
	}
	var first string
	away(func() { first = w.Submit(ana).ID; w.Sync() })
	w.keeping(first, "series/statements 1 1")
	w.SeriesHas("statements", kept, bos)

	files, err = filepath.Glob(filepath.Join(filepath.Dir(files[0]), "*.avro"))
	w.Must(err)
	away(func() {
		w.Advance(w.in(2).Sub(w.Now()))
		w.Call("POST /v1/sync", nil) // it may fail, since the series cannot be searched
	})
	w.travel(w.Now().Add(2 * day))
	w.SeriesHas("statements", bos)
	w.Expect(first, ledger.Completed)
}
