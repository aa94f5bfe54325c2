package requests

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// skew is how far ahead a sender's clock may be.
const skew = 5 * time.Minute

const identityNote = "nothing is hidden or erased until the person's identity has been checked: record that with `expunge identify`, or reject it"

// checkAsked refuses a time that would move the deadline by mistake.
func (s *service) checkAsked(asked time.Time) error {
	if asked.After(s.Now().Add(skew)) {
		return rpc.Errorf(rpc.Invalid, "asked is in the future; it is when the person asked, and a time with no offset is in UTC")
	} else if !asked.IsZero() && asked.Year() < 2000 {
		return rpc.Errorf(rpc.Invalid, "asked is before the year 2000; leave it out if it is not known")
	}
	return nil
}

// checkMethod returns a way to check an identity, as the configuration spells it.
func (s *service) checkMethod(method string) (string, error) {
	methods := s.Config.Policy.IdentityCheck.Methods
	if method = strings.ToLower(strings.TrimSpace(method)); !slices.Contains(methods, method) {
		return "", rpc.Errorf(rpc.Invalid, "the identity check must be one of %v; see policy.identity_check.methods", methods)
	}
	return method, nil
}

// noteIdentity gives a new request the check that its sender or its intake channel vouches for, or else has it wait for one.
func (s *service) noteIdentity(r *ledger.Request, method string) {
	policy := s.Config.Policy.IdentityCheck
	if method = cmp.Or(method, policy.Channels[r.Origin]); method != "" {
		r.Identity = ledger.Identity{Method: method, Recorded: s.Now().UTC()}
	}
	r.NeedsIdentity = policy.Required && method == ""
}

// identify records how the person's identity was checked.
func (s *service) identify(ctx context.Context, in api.Decision) (api.Request, error) {
	return s.decision(ctx, in, func(r *ledger.Request, addReason reasonAdder) error {
		method, err := s.checkMethod(in.Method)
		switch {
		case err != nil:
			return err
		case !r.State.Undecided():
			return tooLate(r)
		case r.AdHoc != nil:
			return rpc.Errorf(rpc.Conflict, "request %s names no person, so there is no identity to check", r.ID)
		}
		r.Identity = ledger.Identity{Method: method, Recorded: s.Now().UTC()}
		s.log(ctx, r, "identity-checked", method)
		if r.NeedsIdentity {
			// The window is for the person to notice that they are hidden, which begins only now.
			if window := s.Config.Policy.RecoveryWindow; !r.RecoveryEnds.IsZero() {
				r.RecoveryEnds = r.Identity.Recorded.Add(window)
			}
			r.NeedsIdentity = false
			s.replan(r)
		}
		return addReason()
	})
}
