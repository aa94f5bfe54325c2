package vault

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/person"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/start/boot"
	"github.com/expunge-fleet/expunge/services/stores/vault/documents"
)

// openRequest is a request that has found its person, and has not ended.
type openRequest struct {
	id    string
	state ledger.State
	waits ledger.Gate
	round int
	plan  *journal.Plan // only who is meant, and the cut-off
}

// plannedAgain reports whether the request is sure to get a fresh plan before it erases.
func (r openRequest) plannedAgain() bool {
	return r.state.Undecided() && slices.Contains([]ledger.Gate{
		ledger.LegalHold, ledger.SharedPart, ledger.InDoubt, ledger.Review, ledger.RecoveryWindow, ledger.Queued, ledger.LegalRefusal, ledger.LegalSilence,
	}, r.waits)
}

// openRequests is a view of them that is never behind the ledger.
type openRequests struct {
	journal  journal.Journal
	follower *ledger.Follower[ledger.Request]
	byID     map[string]openRequest
}

func newOpenRequests(env boot.Env) *openRequests {
	return &openRequests{env.Journal, env.Ledger.Requests(ledger.Present), map[string]openRequest{}}
}

func (o *openRequests) changed(r ledger.Request) {
	if r.State.Ended() || r.Planned == 0 || r.AdHoc != nil {
		delete(o.byID, r.ID)
		return
	}
	now := openRequest{id: r.ID, state: r.State, waits: r.Waits, round: r.Planned}
	if before := o.byID[r.ID]; before.round == now.round {
		now.plan = before.plan
	}
	o.byID[r.ID] = now
}

func (o *openRequests) all(ctx context.Context) (open []openRequest, unread error) {
	err := o.follower.CatchUp(ctx, o.changed, func() {
		for id, r := range o.byID {
			if r.plan == nil {
				var p journal.Plan
				if p, unread = o.journal.Plan(ctx, id, r.round); unread != nil {
					return
				}
				p.Removals, p.Sealed = nil, nil
				r.plan = &p
				o.byID[id] = r
			}
			open = append(open, r)
		}
	})
	if err != nil {
		return nil, err
	}
	return open, unread
}

// hiding returns the test of whether a document is hidden with its owner, as the ledger stands now.
func (s *service) hiding(ctx context.Context) (func(documents.Document) bool, error) {
	open, err := s.open.all(ctx)
	if err != nil {
		return nil, err
	}
	deactivations, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool { return r.Kind == ledger.Deactivation && r.Active() })
	return func(d documents.Document) bool {
		return slices.ContainsFunc(open, func(r openRequest) bool {
			return r.state.Undecided() && d.Owner.Verdict(*r.plan) == person.Theirs || r.state.Authorised() && d.TakenBy(*r.plan)
		}) ||
			slices.ContainsFunc(deactivations, d.Owner.Under)
	}, err
}

// holdsOn returns the holds on an owner that pass a test.
func (s *service) holdsOn(ctx context.Context, o documents.Owner, test func(ledger.Restriction) bool) ([]string, error) {
	holds, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool {
		return ledger.ActiveHold(r) && o.Under(r) && test(r)
	})
	var ids []string
	for _, hold := range holds {
		ids = append(ids, hold.ID)
	}
	return ids, err
}
