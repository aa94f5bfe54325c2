package screen

import "github.com/expunge-fleet/expunge/services/internal/request/ledger"

// Retained prints, under a title, the records that the law requires, if there are any.
func (w *Writer) Retained(title string, all ledger.Retention) {
	if len(all) > 0 {
		w.Line("\n%s:", title)
	}
	w.retained(all)
}

func (w *Writer) retained(all ledger.Retention) {
	for _, r := range all {
		until := "until " + r.Until
		if r.Until == ledger.Undated {
			until = "with no date yet, so the time has not begun"
		} else if !r.First.IsZero() {
			until += ", the first until " + Time(r.First)
		}
		w.Line("  %s of %s, %s: %s", Count(r.Records, "record"), r.Store, until, r.Basis)
	}
}
