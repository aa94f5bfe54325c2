package verifier

import (
	"context"
	"fmt"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// addLate adds the places that have gained records of the person. They are findings for as long as a further round can take them.
func addLate(report *journal.Report, request ledger.Request, name string, o journal.Outcome) {
	if o.Newer {
		report.Newer = append(report.Newer, name)
	}
	if request.Further.Possible() {
		report.Findings = append(report.Findings, o.Late...)
	} else {
		report.Late = append(report.Late, o.Late...)
	}
}

// describeFurther has a receipt name the request's further rounds, and whatever they have left.
func (s service) describeFurther(ctx context.Context, request ledger.Request, report journal.Report, r *receipt.Receipt) error {
	r.Follows, r.FollowedBy = request.Completes, request.Further.Requests
	for _, id := range request.Further.Requests {
		round, err := s.Ledger.Get(ctx, id)
		if err != nil {
			return err
		} else if !round.State.Authorised() && round.State != ledger.NotFound {
			continue
		}
		plan, err := s.Journal.Plan(ctx, id, round.Planned)
		if err != nil {
			return err
		}
		r.Retained = r.Retained.With(plan.Retained()...)
		r.Remains = append(r.Remains, receipt.LeftBehind("request "+id, plan.Left())...)
	}
	for _, name := range report.Newer {
		const what = "records that appeared or changed after the plan and have only a contact of the person's, since they may be its next owner's"
		r.Remains = append(r.Remains, receipt.Remainder{Store: name, What: what, Until: receipt.Permanent})
	}
	for _, f := range report.Late {
		what := fmt.Sprintf("records of the person's that were still being written to %s after %d further rounds", f.Place, len(request.Further.Requests))
		if request.Further.Declined {
			what = fmt.Sprintf("records of the person's that were written to %s after the plan, since an operator ended request %s", f.Place, request.Further.Last())
		}
		r.Remains = append(r.Remains, receipt.Remainder{Store: f.Store, What: what, Until: receipt.Permanent})
	}
	return nil
}
