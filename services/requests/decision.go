package requests

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

func checkReason(reason string) error {
	if strings.TrimSpace(reason) == "" {
		return rpc.Errorf(rpc.Invalid, "give a reason: it goes into the audit record")
	} else if len(reason) > api.MaxReasonBytes {
		return rpc.Errorf(rpc.Invalid, "the reason is longer than %d bytes", api.MaxReasonBytes)
	}
	return nil
}

// reasonAdder seals a decision's reason, and adds it to the entry that the decision has just logged.
// A decision calls it only after its own checks, so that one which is refused leaves no key behind.
type reasonAdder func() error

// decision applies an operator's or an officer's decision to a request, and returns the request as it then is.
func (s *service) decision(ctx context.Context, in api.Decision, apply func(r *ledger.Request, addReason reasonAdder) error) (api.Request, error) {
	if err := checkReason(in.Reason); err != nil {
		return api.Request{}, err
	} else if len(in.Explanation) > api.MaxReasonBytes {
		return api.Request{}, rpc.Errorf(rpc.Invalid, "the explanation is longer than %d bytes", api.MaxReasonBytes)
	} else if told := strings.TrimSpace(in.Explanation); told != "" {
		in.Reason += "\nThe person is told: " + told
	}
	r, err := s.find(ctx, in.Request)
	if err != nil {
		return api.Request{}, err
	}
	unchanged := false
	r, err = s.update(ctx, r.ID, func(r *ledger.Request) error {
		err := apply(r, func() (err error) {
			r.Trail[len(r.Trail)-1].Reason, err = s.sealReason(ctx, r.ID, in.Reason)
			return err
		})
		unchanged = errors.Is(err, stored.Unchanged)
		return err
	})
	if err != nil {
		return api.Request{}, err
	}
	view, err := s.view(ctx, r)
	view.Unchanged = unchanged
	return view, err
}

func tooLate(r *ledger.Request) error {
	if r.State.Authorised() {
		return rpc.Errorf(rpc.Conflict, "request %s is %s: it is past the point of no return", r.ID, r.State)
	}
	return rpc.Errorf(rpc.Conflict, "request %s has already ended as %s", r.ID, r.State)
}

func (s *service) approve(ctx context.Context, in api.Decision) (api.Request, error) {
	return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
		switch {
		case !r.State.Undecided():
			return tooLate(r)
		case r.NeedsIdentity:
			return rpc.Errorf(rpc.Conflict, "the identity of whoever made request %s has yet to be checked: record that first, with `expunge identify`", r.ID)
		case r.Waits == ledger.Ambiguous:
			return rpc.Errorf(rpc.Conflict, "it is unsure who request %s means: pick a candidate first", r.ID)
		case r.Export != nil && r.Waits == ledger.InDoubt:
			return rpc.Errorf(rpc.Conflict, "an export never has what may be someone else's: spare those records, or cancel request %s", r.ID)
		case r.Waits == ledger.SharedPart || r.Waits == ledger.InDoubt:
			plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
			if err != nil {
				return err
			}
			if several := journal.Rivalry(plan.Stores); several != "" {
				return rpc.Errorf(rpc.Conflict, "%s", several)
			} else if r.Waits == ledger.InDoubt {
				approveDoubts(r, plan)
			} else {
				r.Accepted = append(r.Accepted, plan.Shared...)
			}
		case !r.NeedsReview:
			return rpc.Errorf(rpc.Conflict, "request %s is not under review, and approval opens no other gate", r.ID)
		}
		r.NeedsReview, r.Unforeseen = false, false
		s.log(ctx, r, "approved", "")
		if err := addReason(); err != nil {
			return err
		}
		return s.decide(ctx, r)
	})
}

// end returns the decision that ends a request with nothing removed.
func (s *service) end(state ledger.State) func(context.Context, api.Decision) (api.Request, error) {
	return func(ctx context.Context, in api.Decision) (api.Request, error) {
		return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
			if r.State == state {
				return stored.Unchanged
			} else if !r.State.Undecided() {
				return tooLate(r)
			}
			explanation, err := s.explain(ctx, *r, in.Explanation)
			if err != nil {
				return err
			}
			s.close(ctx, r, state, "")
			if err := addReason(); err != nil {
				return err
			}
			s.owe(ctx, r, ledger.Answer{Kind: string(state), Explanation: explanation})
			// It may not have been planned yet, and a later erasure must find its reason.
			return s.Ledger.Link(ctx, r.ID, r.Hashes)
		})
	}
}

// pick says which candidate is meant. The others are then spared.
func (s *service) pick(ctx context.Context, in api.Decision) (api.Request, error) {
	return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
		if !r.State.Undecided() {
			return tooLate(r)
		} else if r.Waits != ledger.Ambiguous {
			return rpc.Errorf(rpc.Conflict, "request %s has no candidates to pick from", r.ID)
		}
		plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(plan.Candidates, func(c []journal.Entity) bool { return slices.Contains(c, in.Candidate) })
		if i < 0 {
			return rpc.Errorf(rpc.Invalid, "that entity belongs to none of the candidates of request %s", r.ID)
		}
		r.Chosen, r.Shown = plan.Candidates[i], ""
		s.log(ctx, r, "picked", fmt.Sprint("entity ", in.Candidate.ID, " of ", in.Candidate.Database))
		s.replan(r)
		return addReason()
	})
}

// extend moves a deadline, once, by as much as its regulation allows.
func (s *service) extend(ctx context.Context, in api.Decision) (api.Request, error) {
	grounds := ""
	if slices.Contains(api.ExtensionGrounds(), in.Grounds) {
		grounds = ledger.GroundsMark + in.Grounds
	} else if in.Grounds != "" {
		return api.Request{}, rpc.Errorf(rpc.Invalid, "the grounds must be one of %v", api.ExtensionGrounds())
	}
	return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
		if r.State.Ended() {
			return rpc.Errorf(rpc.Conflict, "request %s has already ended as %s", r.ID, r.State)
		}
		due, err := s.Config.Deadlines.Regulations[r.Regulation].Extend(r.Due, s.Now())
		if err != nil {
			return rpc.Errorf(rpc.Conflict, "request %s cannot be extended: %v", r.ID, err)
		}
		explanation, err := s.explain(ctx, *r, in.Explanation)
		if err != nil {
			return err
		}
		r.Due = due
		s.log(ctx, r, ledger.Extended, "until "+due.Erase.Format(time.RFC3339)+grounds)
		s.owe(ctx, r, ledger.Answer{Kind: ledger.Extended, Deadline: due.Next(), Explanation: explanation})
		return addReason()
	})
}
