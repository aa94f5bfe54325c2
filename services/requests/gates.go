package requests

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/person/spelling"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

const (
	// planLife is how old a plan may be when it is authorised.
	planLife = time.Hour
	// backupLife is how old the snapshot may be that the policy asks for.
	backupLife = 24 * time.Hour
)

// decide takes a planned request through the gates in order. It stops at the first that is shut, or
// else authorises the plan, which is the point of no return.
//
// It runs inside the compare-and-set that commits its verdict, and reads the holds after the record.
// A new hold is written first and then rewrites every undecided request, so of a hold, a
// cancellation and the point of no return, exactly one wins.
func (s *service) decide(ctx context.Context, r *ledger.Request) error {
	if !r.State.Undecided() || r.Planned < r.Round {
		return nil
	}
	ctx = rpc.WithActor(ctx, "")
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	if journal.Lost(err) { // a new plan might find someone else by now
		s.stall(ctx, r, "requests", event.Scope{}, err.Error()+", or cancel the request and file it again under another key")
		r.Wake, r.Holds, r.Follows = s.Now().UTC().Add(time.Minute), nil, nil
		return nil
	} else if err != nil {
		return err
	}
	dropStalls(r, func(stall ledger.Stall) bool { return stall.Service == "requests" })
	if r.NeedsIdentity || len(plan.Candidates) > 0 {
		gate := ledger.Ambiguous
		if r.NeedsIdentity { // before all else, since even "not found" tells a stranger something of the person
			gate = ledger.IdentityCheck
		}
		if r.Export == nil { // whoever opens this gate should know of the next
			if r.Holds, _, err = s.holdsOn(ctx, *r, plan); err != nil {
				return err
			}
		}
		s.wait(ctx, r, gate, time.Time{})
		return nil
	}
	if r.AdHoc == nil && plan.Rules != spelling.Version && r.Waits != ledger.Following {
		s.outdated(ctx, r)
		return nil
	}
	unasked := func(name string) bool { _, asked := plan.Stores[name]; return !asked }
	if r.Waits != ledger.Following && (s.OtherCatalog(plan.Catalog) || slices.ContainsFunc(s.storesFor(*r), unasked)) {
		s.replan(r) // the catalog has changed since
		return nil
	}
	if r.Export != nil {
		return s.decideExport(ctx, r, plan)
	} else if plan.Empty() {
		return s.decideEmpty(ctx, r, plan)
	}
	var unseen bool
	if r.Holds, unseen, err = s.holdsOn(ctx, *r, plan); err != nil {
		return err
	}
	// A direct excision has happened. Only a hold can still keep its copies.
	now, legal := s.Now(), s.checksLegal() && !r.Direct()
	switch {
	case unseen:
		s.replan(r)
	case len(r.Holds) > 0:
		s.wait(ctx, r, ledger.LegalHold, time.Time{})
	case unapproved(*r, plan):
		s.wait(ctx, r, ledger.InDoubt, time.Time{})
	case r.AdHoc == nil && slices.ContainsFunc(plan.Shared, func(e ledger.Entity) bool { return !slices.Contains(r.Accepted, e) }):
		s.wait(ctx, r, ledger.SharedPart, time.Time{})
	case r.NeedsReview:
		s.wait(ctx, r, ledger.Review, time.Time{})
	case now.Before(r.RecoveryEnds):
		s.wait(ctx, r, ledger.RecoveryWindow, r.RecoveryEnds)
	case r.Deferred:
		s.wait(ctx, r, ledger.Queued, time.Time{})
	case legal && now.Before(r.Legal.Next) && r.Legal.Refused:
		s.wait(ctx, r, ledger.LegalRefusal, r.Legal.Next)
	case legal && now.Before(r.Legal.Next):
		s.wait(ctx, r, ledger.LegalSilence, r.Legal.Next)
	case r.Waits != "" && r.Waits != ledger.LegalAnswer && r.Waits != ledger.Backup || now.Sub(r.Planning.Began).Abs() > planLife:
		s.replan(r) // the person may have gained data while the request waited
	case legal && r.Legal.Cleared != r.Round:
		s.ask(r, ledger.LegalAnswer)
	case s.Config.Policy.BackupFirst && !r.Direct() && now.Sub(r.BackedUp) > backupLife:
		s.ask(r, ledger.Backup)
	default:
		if ready, err := s.takeTurn(ctx, r, plan); !ready {
			return err
		}
		r.State, r.Waits, r.Databases, r.Stores = ledger.Erasing, "", plan.Databases(), plan.Taking()
		r.EraseAll()
		r.Due = s.Config.Deadlines.Regulations[r.Regulation].Decided(r.Due, now)
		s.log(ctx, r, "erasing", fmt.Sprint("plan ", r.Planned, " authorised"))
		s.await(r)
	}
	return nil
}

// outdated has a plan made again, since other matching rules may take too much or too little.
// If an excisor makes such plans even now, it is asked only once a minute.
func (s *service) outdated(ctx context.Context, r *ledger.Request) {
	if again := r.Planning.Began.Add(time.Minute); !r.Planning.Began.Before(s.started) && s.Now().Before(again) {
		s.stall(ctx, r, "excisor", event.Scope{}, "it plans by other matching rules than requests has: upgrade expunge")
		r.Wake = again
		return
	}
	s.replan(r)
}

// ask stops a request at a gate that another step opens, and sends that step.
func (s *service) ask(r *ledger.Request, gate ledger.Gate) {
	if r.Waits != gate {
		r.Waits = gate
		s.await(r)
	}
}

// wait stops a request at a gate.
func (s *service) wait(ctx context.Context, r *ledger.Request, gate ledger.Gate, wake time.Time) {
	r.State = ledger.Pending
	if gate == ledger.Ambiguous || gate == ledger.LegalHold || gate == ledger.InDoubt || gate == ledger.SharedPart || gate == ledger.LegalRefusal {
		r.State = ledger.Held
	}
	// A silent legal check is asked often, and that need be said only once.
	if r.Waits != gate && (gate != ledger.LegalSilence || r.Legal.Silences == 1) {
		s.log(ctx, r, "waits", strings.TrimSpace(fmt.Sprint(gate, " ", strings.Join(r.Holds, " "))))
	}
	r.Waits, r.Wake, r.Stalls = gate, wake, nil
}

// holdsOn returns the holds that forbid a plan. unseen is true if an ad hoc plan
// must be made again, since only the excisor can tell whom it would touch.
func (s *service) holdsOn(ctx context.Context, r ledger.Request, plan journal.Plan) (ids []string, unseen bool, err error) {
	reached := plan.Reached()
	held, err := s.restrictions.Held(ctx)
	if err != nil || r.AdHoc == nil && held.AllTraced(s.catalog) && !held.Concerns(plan.Hashes, reached) {
		return nil, false, err
	}
	holds, err := s.restrictions.Where(ctx, ledger.ActiveHold)
	if err != nil {
		return nil, false, err
	}
	for _, hold := range holds {
		if hold.Hashes, err = s.heldHashes(ctx, hold); err != nil {
			return nil, false, err
		}
		if slices.Contains(plan.Holds, hold.ID) || hold.Concerns(plan.Hashes, reached) {
			ids = append(ids, hold.ID)
		} else if r.AdHoc != nil && !slices.Contains(plan.HoldsSeen, hold.ID) {
			unseen = true
		}
	}
	return ids, unseen, nil
}

// decideEmpty ends a request that found nothing. While another erasure of the
// same person is open, the sources are empty but their copies may not be. It
// is not planned again: whoever has the identifiers by then is someone new.
func (s *service) decideEmpty(ctx context.Context, r *ledger.Request, plan journal.Plan) error {
	if follows, err := s.followErasures(ctx, r, plan); follows || err != nil {
		return err
	}
	if left := plan.Left(); r.AdHoc == nil {
		r.Left = left.Others + left.Undetermined
		r.Skipped = slices.DeleteFunc(slices.Sorted(maps.Keys(plan.Stores)), func(name string) bool { return plan.Stores[name].Skipped == "" })
	}
	s.close(ctx, r, ledger.NotFound, "")
	s.owe(ctx, r, ledger.Answer{Kind: string(ledger.NotFound)})
	return nil
}

// close ends a request for good.
func (s *service) close(ctx context.Context, r *ledger.Request, state ledger.State, detail string) {
	r.State, r.Gates, r.Hidden, r.Stalls = state, ledger.Gates{}, nil, nil
	s.log(ctx, r, string(state), detail)
}
