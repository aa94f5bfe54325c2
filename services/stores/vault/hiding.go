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
	// hashes stand in for a plan that is lost.
	hashes []string
	lost   bool
}

// plannedAgain reports whether the request is sure to get a fresh plan before it erases.
func (r openRequest) plannedAgain() bool {
	return r.state.Undecided() && slices.Contains([]ledger.Gate{
		ledger.LegalHold, ledger.SharedPart, ledger.InDoubt, ledger.Review, ledger.RecoveryWindow, ledger.Queued, ledger.LegalRefusal, ledger.LegalSilence,
	}, r.waits)
}

// takes reports whether the request is past the point of no return, and takes a document.
func (r openRequest) takes(d documents.Document) bool {
	plan := *r.plan
	plan.UnderWay = true
	return r.state.Authorised() && d.TakenBy(plan)
}

// openRequests is a view of them that is never behind the ledger.
type openRequests struct {
	env      boot.Env
	follower *ledger.Follower[ledger.Request]
	byID     map[string]openRequest
}

func newOpenRequests(env boot.Env) *openRequests {
	return &openRequests{env, env.Ledger.Requests(ledger.Present), map[string]openRequest{}}
}

func (o *openRequests) changed(r ledger.Request) {
	if r.State.Ended() || r.Planned == 0 || r.AdHoc != nil || r.Export != nil || r.NeedsIdentity {
		delete(o.byID, r.ID)
		return
	}
	now := openRequest{id: r.ID, state: r.State, waits: r.Waits, round: r.Planned, hashes: r.Hashes}
	if before := o.byID[r.ID]; before.round == now.round {
		now.plan, now.lost = before.plan, before.lost
	}
	o.byID[r.ID] = now
}

func (o *openRequests) all(ctx context.Context) (open []openRequest, unread error) {
	err := o.follower.CatchUp(ctx, o.changed, func() {
		for id, r := range o.byID {
			if r.plan == nil || r.lost {
				if unread = o.readPlan(ctx, &r); unread != nil {
					return
				}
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

// readPlan lets no lost plan stop the vault. Its person stays hidden by the identifiers that the ledger has, and it takes nothing.
func (o *openRequests) readPlan(ctx context.Context, r *openRequest) error {
	p, err := o.env.Journal.Plan(ctx, r.id, r.round)
	lost := journal.Lost(err)
	if err != nil && !lost {
		return err
	} else if lost && !r.lost {
		o.env.Log.Error().Err(err).Str("request", r.id).Msg("a plan is lost, so its person's documents are hidden only by their identifiers")
	}
	if lost {
		p = journal.Plan{Made: o.env.Now(), Person: person.Person{Own: person.Set{}.With(r.hashes...)}}
	}
	for database, removal := range p.Removals {
		p.Removals[database] = journal.Removal{Epoch: removal.Epoch}
	}
	p.Sealed, r.plan, r.lost = nil, &p, lost
	return nil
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
			return (r.state.Undecided() || r.lost) && !r.plan.Narrow && d.Owner.Verdict(*r.plan) == person.Theirs || r.takes(d)
		}) ||
			slices.ContainsFunc(deactivations, d.Owner.Under)
	}, err
}

// holding returns the test of whether a document's owner is under a hold, or has a request that is held.
func (s *service) holding(ctx context.Context) (func(documents.Document) bool, error) {
	open, err := s.open.all(ctx)
	if err != nil {
		return nil, err
	}
	holds, err := s.restrictions.Where(ctx, ledger.ActiveHold)
	return func(d documents.Document) bool {
		held := func(r openRequest) bool { return r.state == ledger.Held && d.Owner.Verdict(*r.plan) == person.Theirs }
		return (slices.ContainsFunc(holds, d.Owner.Under) || slices.ContainsFunc(open, held)) &&
			!slices.ContainsFunc(open, func(r openRequest) bool { return r.takes(d) })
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
