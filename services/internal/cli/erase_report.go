package cli

import (
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/cli/command"
	"github.com/expunge-fleet/expunge/services/internal/cli/screen"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
)

const verdictReturned = "with data again"

// report prints each row's request, then a summary, and returns the list's exit.
func (b *batch) report(waited bool) error {
	tally, known := map[string]int{}, 0
	requests := make([]api.Request, len(b.outcomes))
	for i, o := range b.outcomes {
		requests[i] = o.Request
		if tally[o.verdict()]++; !o.Created {
			known++
		}
		err := b.Result(o, func() {
			if o.Returned {
				b.Out.Line("%s  %s  ended earlier, and the person has data again", b.place(i), o.ID)
			} else if b.Out.Line("%s  %s  %s", b.place(i), o.ID, screen.State(o.Request)); o.Stalled || o.Attention {
				b.Out.Obstacles(o.Request)
			}
		})
		if err != nil {
			return err
		}
	}
	// These rows' requests have ended, and their people still have data.
	unmet := tally[verdictReturned] + tally["cancelled"] + tally["rejected"]
	summary, rare := fmt.Sprintf("%d accepted", len(b.Rows)-unmet), []string{verdictReturned, "cancelled", "rejected"}
	if waited {
		summary = fmt.Sprintf("%d erased, %d held, %d not found", tally["erased"], tally["held"], tally["not-found"])
		rare = append(rare, "under review", "stalled")
	}
	for _, verdict := range rare {
		if tally[verdict] > 0 {
			summary += fmt.Sprintf(", %d %s", tally[verdict], verdict)
		}
	}
	w := b.prose()
	describeList(w, b.List)
	w.Line("%s: %s.", screen.Count(len(b.Rows), "row"), summary)
	if known > 0 {
		w.Line("%s had been submitted before, and made no new request.", screen.Count(known, "row"))
	}
	if b.unplanned.Load() {
		w.Line("This token cannot check whether they have data again since.")
	}
	if unmet > 0 || b.unplanned.Load() {
		w.Line("If they have asked again, name this list with a new --list-key, or give its rows new keys.")
	}
	code := command.ExitDone
	if waited {
		code = listCode(requests)
	}
	if code != command.ExitFailed && unmet > 0 {
		code = command.ExitAttention
	}
	return command.Exit(code)
}

func listCode(requests []api.Request) int {
	attention, matched := false, false
	for _, r := range requests {
		if waitCode(r) == command.ExitFailed {
			return command.ExitFailed
		}
		attention, matched = attention || r.Attention, matched || r.State != ledger.NotFound
	}
	switch {
	case attention:
		return command.ExitAttention
	case !matched:
		return command.ExitNoMatch
	}
	return command.ExitDone
}

// verdict is what a row counts as in the summary.
func (o rowOutcome) verdict() string {
	switch {
	case o.Returned:
		return verdictReturned
	case waitCode(o.Request) == command.ExitDone:
		return "erased"
	case o.Stalled:
		return "stalled"
	case o.Attention && o.State != ledger.Held:
		return "under review"
	}
	return string(o.State)
}
