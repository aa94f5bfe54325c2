package requests

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// onlyLate reports whether all that a verification found was written after the plan.
func onlyLate(report journal.Report) bool {
	return !slices.ContainsFunc(report.Findings, func(f journal.Finding) bool { return !f.Late })
}

// goFurther has a request wait for a further round, which the reconciler then raises.
func (s *service) goFurther(ctx context.Context, r *ledger.Request) {
	_, id := s.ownName(originLate, r.ID, fmt.Sprint(len(r.Further.Requests)))
	r.Further.Requests, r.Waits, r.Stalls = append(r.Further.Requests, id), ledger.FurtherRound, nil
	s.log(ctx, r, "waits", fmt.Sprint(ledger.FurtherRound, " ", id))
}

// pursue raises the round for which a request waits or, once that has ended, has the request verified again.
func (s *service) pursue(ctx context.Context, id string) error {
	ctx = rpc.WithActor(ctx, "")
	first, err := s.Ledger.Get(ctx, id)
	if err != nil || first.Waits != ledger.FurtherRound {
		return err
	}
	round, err := s.Ledger.Get(ctx, first.Further.Last())
	if errors.Is(err, blob.ErrNotFound) {
		return s.raiseFurther(ctx, first)
	} else if err != nil || !round.State.Ended() {
		return err
	}
	_, err = s.update(ctx, id, func(r *ledger.Request) error {
		if r.Waits != ledger.FurtherRound || r.Further.Last() != round.ID {
			return stored.Unchanged
		}
		r.Waits, r.Further.Declined = "", round.State == ledger.Cancelled || round.State == ledger.Rejected
		if err := s.hideKept(ctx, r, round); err != nil {
			return err
		}
		r.Recheck.N++ // so that the report which asked for this round cannot ask for another
		s.log(ctx, r, "further-round-ended", fmt.Sprint(round.ID, " ", round.State))
		if len(r.Unfinished) == 0 { // or else it is being replayed, and is verified after that
			s.finished(r, "")
		}
		return nil
	})
	return err
}

// hideKept has a request go on hiding what one of its further rounds has kept.
func (s *service) hideKept(ctx context.Context, r *ledger.Request, round ledger.Request) error {
	if !round.State.Authorised() {
		return nil
	}
	plan, err := s.Journal.PlanOf(ctx, round)
	hidden := plan.Restricted()
	hidden.AddAll(r.Hidden)
	s.hide(r, hidden)
	return err
}

// raiseFurther accepts a further round. What was decided for the first request holds for it too.
func (s *service) raiseFurther(ctx context.Context, first ledger.Request) error {
	plan, err := s.Journal.Plan(ctx, first.ID, first.Planned)
	if err != nil {
		return err
	}
	known, err := sealed.Open(ctx, s.Keys, first.ID, plan.Sealed)
	if err != nil {
		return err
	}
	digest, id := s.ownName(originLate, first.ID, fmt.Sprint(len(first.Further.Requests)-1))
	round := ledger.Request{ID: id, Origin: originLate, Action: first.Action, Completes: first.ID, Exceptions: first.Exceptions}
	round.Spare, round.BackedUp = first.Spare, first.BackedUp
	_, err = s.accept(ctx, round, []string{digest}, &known, nil)
	return err
}

// viewFurther tells of the round for which a request waits, and of what keeps that from ending.
func (s *service) viewFurther(ctx context.Context, r ledger.Request, v *api.Request) error {
	if r.Waits != ledger.FurtherRound {
		return nil
	}
	v.Note = "records were written for the person meanwhile, and request " + r.Further.Last() + " is taking them"
	round, err := s.Ledger.Get(ctx, r.Further.Last())
	if errors.Is(err, blob.ErrNotFound) {
		return nil
	}
	if v.Attention = round.State == ledger.Held; v.Attention {
		v.Note = "records were written for the person meanwhile, and request " + round.ID + ", which would take them, is held: see to it, or cancel it to leave them"
	}
	if i := slices.IndexFunc(round.Stalls, setAside); i >= 0 {
		v.Stalls = append(v.Stalls, stalledBehind(round.ID, round.Stalls[i]))
	}
	return err
}
