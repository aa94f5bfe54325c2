package screen

import (
	"cmp"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

var remainderEnds = map[receipt.Until]string{receipt.Permanent: "for good", receipt.Completed: "until the request completes", receipt.Unknown: "with no known end"}

// Receipt prints a receipt for people. Only its JSON can be checked.
func (w *Writer) Receipt(r receipt.Receipt) {
	if r.Kind == receipt.Search {
		w.Line("Statement of where was searched for request %s: %s", r.Request, r.Action)
		w.Line("Received %s, searched %s. Nothing was found to remove, nor by a new look at %s.", Time(r.Received), Time(r.Searched), Time(r.Verified))
	} else {
		w.Line("Receipt for request %s: %s", r.Request, cmp.Or(r.Action, "an ad hoc excision"))
		w.Line("Received %s, verified gone %s.", Time(r.Received), Time(r.Verified))
	}
	w.asked(r.Asked, r.Received, r.IdentityCheck)
	if r.Catalog != "" {
		w.Line("It covers catalog %s.", r.Catalog)
	}
	if r.Narrow {
		w.Line("The action took only its tags. The person's other data stays.")
	}
	if r.Follows != "" {
		w.Line("It continues the erasure of request %s.", r.Follows)
	}
	for _, id := range r.FollowedBy {
		w.Line("Records were written for the person meanwhile: see request %s.", id)
	}
	if r.Regulation != "" {
		w.Line("Regulation: %s%s", r.Regulation, receiptDeadline(r))
	}
	for _, d := range r.Databases {
		if len(d.Stores) == 0 {
			w.Line("\n%s, cut-off t %d: nothing to remove", d.Database, d.CutOffT)
			continue
		}
		w.Line("\n%s, cut-off t %d: %s", d.Database, d.CutOffT, strings.Join(d.Attributes, ", "))
		for _, s := range d.Stores {
			w.Line("  %-8s  gone %s  verified %s  %s", s.Store, Time(s.Gone), Time(s.Verified), removedFrom(s))
		}
	}
	for _, s := range r.Stores {
		gone := "gone " + Time(s.Gone) + "  "
		if s.Gone.IsZero() {
			gone = ""
		}
		w.Line("\n%s: %s%s %s  %s", s.Store, gone, cmp.Or(s.Assurance, store.Verified), Time(s.Verified), removedFrom(s))
	}
	w.Retained("Required by law, and kept until the time is up", r.Retained)
	w.Line("\nSpared: %s as someone else's, %s under hold.", Count(r.Spared.SomeoneElses, "record"), Count(r.Spared.UnderHold, "entity"))
	w.Line("What remains:")
	for _, left := range r.Remains {
		if left.Exception {
			left.Store = "EXCEPTION in " + left.Store
		}
		w.Line("  %s, %s: %s", left.Store, cmp.Or(remainderEnds[left.Until], "until "+string(left.Until)), left.What)
	}
	for _, s := range r.Stays {
		why := "the action does not cover them"
		if s.Until == receipt.Completed {
			why = "a retained record needs their entity"
		}
		w.Line("  %s, %s, since %s: %s", s.Store, remainderEnds[s.Until], why, cmp.Or(strings.Join(s.Fields, ", "), "the other fields of the person's records"))
	}
	w.Line("\nAudit record: block %d, %s", r.Audit.Block, r.Audit.Hash)
	w.Line("Signed %s by %s key %s. Use --json for the copy that can be checked.", Time(r.Issued), r.Algorithm, r.KeyID)
}

// Letter prints a message as its reader gets it.
func (w *Writer) Letter(l letter.Letter) {
	w.Line("%s\n", l.Subject)
	for line := range strings.Lines(l.Body) {
		w.Line("%s", line)
	}
}

func receiptDeadline(r receipt.Receipt) string {
	if r.Deadline.IsZero() {
		return ""
	}
	text := ", due by " + Time(r.DueBy())
	if r.Extended {
		text += " after an extension"
	}
	if r.Missed() {
		return text + ": missed"
	}
	return text + ": met"
}

func removedFrom(s receipt.Store) string {
	facts := s.Stage().Amounts(Count, "datom")
	if s.Left != (person.Left{}) {
		return cmp.Or(strings.Join(facts, ", "), "nothing removed") + "; left: " + strings.Join(describeLeft(s.Left), ", ")
	}
	return cmp.Or(strings.Join(facts, ", "), s.Stage().Nothing())
}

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
