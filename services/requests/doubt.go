package requests

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// unapproved reports whether a plan takes a record that is someone else's too, or may be, with nobody's word.
func unapproved(r ledger.Request, plan journal.Plan) bool {
	for name, h := range plan.Stores {
		if h.Joint+h.Unclear > r.Approved[name] {
			return true
		}
	}
	return slices.ContainsFunc(slices.Concat(plan.Joint, plan.Unclear), func(e ledger.Entity) bool { return !slices.Contains(r.Accepted, e) })
}

func approveDoubts(r *ledger.Request, plan journal.Plan) {
	r.Accepted, r.Approved = slices.Concat(r.Accepted, plan.Joint, plan.Unclear), map[string]int{}
	for name, h := range plan.Stores {
		r.Approved[name] = h.Joint + h.Unclear
	}
}

// spare lets a request go on without the records that it was held for.
func (s *service) spare(ctx context.Context, in api.Decision) (api.Request, error) {
	return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
		if !r.State.Undecided() {
			return tooLate(r)
		} else if r.Waits != ledger.InDoubt {
			return rpc.Errorf(rpc.Conflict, "request %s is not held for a shared or unclear record, and nothing else can be spared", r.ID)
		}
		// With all the accounts spared, a customer who has asked would be told that nothing was found.
		if plan, err := s.Journal.Plan(ctx, r.ID, r.Planned); err != nil {
			return err
		} else if several := journal.Rivalry(plan.Stores); several != "" && r.Export == nil && r.Completes == "" {
			return rpc.Errorf(rpc.Conflict, "%s", several)
		}
		r.Spare = true
		s.log(ctx, r, "spared", "")
		s.replan(r)
		return addReason()
	})
}

// doubtNote says which records a request is held for.
func doubtNote(plan journal.Plan) string {
	if several := journal.Rivalry(plan.Stores); several != "" {
		return several
	}
	var causes []string
	describe := func(what string, entities []ledger.Entity, count func(journal.Holding) int) {
		var places []string
		for _, e := range entities[:min(len(entities), 3)] {
			places = append(places, fmt.Sprintf("entity %d of %s", e.ID, e.Database))
		}
		if more := len(entities) - len(places); more > 0 {
			places = append(places, fmt.Sprint(more, " more entities"))
		}
		for _, name := range slices.Sorted(maps.Keys(plan.Stores)) {
			if n := count(plan.Stores[name]); n > 0 {
				places = append(places, fmt.Sprint(n, " in ", name))
			}
		}
		if len(places) > 0 {
			causes = append(causes, fmt.Sprintf("%s (%s)", what, strings.Join(places, ", ")))
		}
	}
	describe("records that are someone else's too", plan.Joint, func(h journal.Holding) int { return h.Joint })
	describe("records that only may be the person's", plan.Unclear, func(h journal.Holding) int { return h.Unclear })
	if plan.Releases && len(causes) > 0 {
		causes[len(causes)-1] += ", which were kept by law until now, or whose `keep` has left the configuration"
	} else if plan.CatchesUp() && len(causes) > 0 {
		causes[len(causes)-1] += ", since what was written after the first request may be a returning customer's"
	}
	note := "it would take " + strings.Join(causes, ", and ") + ": approve to erase them, or spare to take only what is plainly the person's"
	for _, name := range slices.Sorted(maps.Keys(plan.Stores)) {
		if hold := plan.Stores[name].Hold; hold != "" {
			return note + ". One in " + name + " names someone under hold " + hold + ", so an approved request would wait for its release"
		}
	}
	return note
}
