package requests

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/pkg/datom"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// What a hold's trail says beyond its beginning and its end. The details of the first two list requests.
const (
	holdTooLate   = "hold-came-too-late"
	holdLifted    = "hold-lifted"
	matchedNobody = "it matches nobody"
)

// noted returns the requests that a hold's entries of one action list.
func noted(hold ledger.Restriction, action string) (ids []string) {
	for _, e := range hold.Trail {
		if e.Action == action {
			ids = append(ids, strings.Fields(e.Detail)...)
		}
	}
	return ids
}

// addHold holds a person. It does not fail for want of a source or of a clear
// match: holding too much can be undone, and erasing cannot.
func (s *service) addHold(ctx context.Context, in api.Restricting) (view api.Restriction, err error) {
	ids, err := s.vet(ctx, in.Identifiers)
	if err = errors.Join(err, checkReason(in.Reason)); err != nil {
		return view, err
	}
	footprint, unresolved := s.sources.Trace(ctx, ledger.Hold, ids)
	footprint.Unheard = cmp.Or(unresolved, footprint.Unheard)
	hold, err := s.restrict(ctx, ledger.Hold, in, footprint)
	if err != nil {
		return view, err
	}
	if view, err = s.restrictionView(ctx, hold); err != nil {
		return view, err
	}
	switch {
	case unresolved != nil:
		view.Warning = fmt.Sprint("it holds whoever has these identifiers, but their entities are not known yet: ", unresolved)
	case footprint.Unheard != nil:
		view.Warning = fmt.Sprint("it does not yet cover what only a store could lead to; run `expunge sync` once that answers: ", footprint.Unheard)
	case len(footprint.Candidates) > 0:
		view.Warning = fmt.Sprintf("the identifiers match %d people, and all of them are held", len(footprint.Candidates))
	case len(footprint.Entities)+len(footprint.Shared)+footprint.Records > 0:
	case len(s.Config.Stores) > 0:
		view.Warning = "no store that can be searched has these identifiers now; it holds whoever has them, or comes to"
	default:
		view.Warning = "no one has these identifiers now; it will hold whoever comes to have them"
	}
	if view.Held, view.TooLate, err = s.enforce(ctx, hold); err != nil {
		return view, err
	}
	view.MatchesNobody = view.MatchesNobody && len(view.Held)+len(view.TooLate) == 0
	if view.Others, err = s.otherHolds(ctx, hold); err != nil || len(view.TooLate) == 0 {
		return view, err
	}
	_, err = s.updateRestriction(ctx, hold.ID, func(r *ledger.Restriction, _ bool) error {
		if !r.Active() {
			return stored.Unchanged
		}
		r.Trail = append(r.Trail, s.entry(ctx, r.ID, len(r.Trail), holdTooLate, strings.Join(view.TooLate[:min(len(view.TooLate), api.MaxHolds)], " "), nil))
		return nil
	})
	return view, err
}

// heldHashes returns a hold's hashes, and those that today's rules give its identifiers.
// The hold may be older than they are, and not have been extended since.
func (s *service) heldHashes(ctx context.Context, hold ledger.Restriction) ([]string, error) {
	if hold.Traced == s.catalog {
		return hold.Hashes, nil
	}
	hashes, known := s.rehashed.Load(hold.ID)
	if !known {
		given, err := s.stillKnown(ctx, hold.ID, hold.Sealed)
		if err != nil {
			return nil, err
		}
		hashes, _ = s.rehashed.LoadOrStore(hold.ID, given.Identifiers.Readable(&s.Config.Catalog).Hashes(s.Keys))
	}
	return slices.Concat(hold.Hashes, hashes.([]string)), nil
}

// enforce rewrites every undecided request that a hold may concern, so that a decision
// made before the hold was there cannot be committed after this returns.
func (s *service) enforce(ctx context.Context, hold ledger.Restriction) (held, late []string, err error) {
	// A list's row that waits for its turn meets the hold when it is planned afresh.
	open, err := s.index.where(ctx, func(e entry) bool { return !e.state.Ended() && e.waits != ledger.Queued })
	stopped, missed, failures := make([]bool, len(open)), make([]bool, len(open)), make([]error, len(open))
	worker.SideBySide(len(open), func(i int) { stopped[i], missed[i], failures[i] = s.enforceOn(ctx, hold, open[i]) })
	for i, e := range open {
		if failures[i] != nil {
			return nil, nil, fmt.Errorf("hold %s is recorded, but may not have stopped request %s: %w", hold.ID, e.id, failures[i])
		} else if stopped[i] {
			held = append(held, e.id)
		} else if missed[i] {
			late = append(late, e.id)
		}
	}
	return held, late, err
}

func (s *service) enforceOn(ctx context.Context, hold ledger.Restriction, e entry) (held, late bool, _ error) {
	// A write that is under way can authorise only this round's plan, whose draft was there before it began.
	if !e.adHoc {
		draft, err := s.Journal.Draft(ctx, e.id, e.round)
		if errors.Is(err, blob.ErrNotFound) && e.planned < e.round || err == nil && !hold.Concerns(draft.Hashes, draft.Reached()) {
			return false, false, nil
		}
	}
	r, err := s.update(ctx, e.id, func(r *ledger.Request) error {
		if !r.State.Undecided() {
			return stored.Unchanged
		}
		return s.decide(ctx, r)
	})
	if err != nil || slices.Contains(r.Holds, hold.ID) || !r.State.Authorised() {
		return slices.Contains(r.Holds, hold.ID), false, err
	}
	plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
	return false, hold.Concerns(plan.Hashes, plan.Reached()) || takesAnAttribute(plan, hold), err
}

// takesAnAttribute reports whether a plan that did not know of a hold excises an
// attribute from everyone in a database where the held person is, or drops a series' old rows.
func takesAnAttribute(plan journal.Plan, hold ledger.Restriction) bool {
	if !plan.Before.IsZero() {
		return !slices.Contains(plan.HoldsSeen, hold.ID)
	}
	for database, removal := range plan.Removals {
		if len(hold.Entities[database]) > 0 && !slices.Contains(plan.HoldsSeen, hold.ID) &&
			slices.ContainsFunc(removal.Cuts, func(c datom.Cut) bool { return c.Attribute != "" }) {
			return true
		}
	}
	return false
}

// releaseHold ends a hold, and resumes the requests that it stopped. If it dies
// in between, the reconciler resumes them.
func (s *service) releaseHold(ctx context.Context, in api.Release) (api.Restriction, error) {
	if err := checkReason(in.Reason); err != nil {
		return api.Restriction{}, err
	}
	hold, already, err := s.lift(ctx, ledger.Hold, in.Hold, in.Reason, false)
	if err != nil {
		return api.Restriction{}, err
	}
	stopped, err := s.index.where(ctx, func(e entry) bool { return slices.Contains(e.holds, hold.ID) })
	for _, e := range stopped {
		if err == nil {
			_, err = s.update(ctx, e.id, func(r *ledger.Request) error { return s.decide(ctx, r) })
		}
	}
	if err != nil {
		return api.Restriction{}, err
	}
	view, err := s.restrictionView(ctx, hold)
	view.Already = already
	return view, err
}

// holdRequest holds the person whom a request names, for someone who cannot read its identifiers.
func (s *service) holdRequest(ctx context.Context, in api.Decision) (api.Restriction, error) {
	r, err := s.find(ctx, in.Request)
	switch {
	case err != nil:
		return api.Restriction{}, err
	case !r.State.Undecided():
		return api.Restriction{}, tooLate(&r)
	case r.AdHoc != nil:
		return api.Restriction{}, rpc.Errorf(rpc.Conflict, "request %s names no person: add a hold by identifier", r.ID)
	}
	person, err := sealed.Open(ctx, s.Keys, r.ID, r.Sealed)
	if err != nil {
		return api.Restriction{}, err
	}
	return s.addHold(ctx, api.Restricting{Identifiers: person.Identifiers, Reason: in.Reason})
}
