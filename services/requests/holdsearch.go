package requests

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
)

// shortHoldID is how much of an id names a hold. Less could as well be a customer's number.
const shortHoldID = 8

func (s *service) searchHolds(ctx context.Context, in api.HoldSearch) (page api.Holds, _ error) {
	from, err := parseCursor(in.Cursor)
	switch {
	case err != nil:
		return page, err
	case in.Limit < 0 || in.Limit > api.MaxHolds:
		return page, rpc.Errorf(rpc.Invalid, "a page has from 1 to %d holds", api.MaxHolds)
	case in.Only != "" && in.Only != "active" && in.Only != "released":
		return page, rpc.Errorf(rpc.Invalid, "only must be active or released")
	case len(in.Text) > api.MaxValueBytes:
		return page, rpc.Errorf(rpc.Invalid, "the text is longer than %d bytes", api.MaxValueBytes)
	}
	found, err := s.restrictions.Where(ctx, func(r ledger.Restriction) bool {
		return r.Kind == ledger.Hold && (in.ID == "" || in.ID == r.ID) && (in.Only == "" || r.Active() == (in.Only == "active"))
	})
	if text := strings.TrimSpace(in.Text); err == nil && text != "" {
		found, err = s.holdsNamed(ctx, found, text)
	}
	if err != nil {
		return page, err
	}
	// A cursor names the first hold of its page, so it serves in both directions.
	slices.Reverse(found)
	limit, first := cmp.Or(in.Limit, api.MaxHolds), 0
	for in.Cursor != "" && first < len(found) && older(from, entry{id: found[first].ID, received: found[first].Created}) < 0 {
		first++
	}
	at := func(i int) string { return cursor(found[i].Created, found[i].ID) }
	if first > 0 {
		page.Previous = at(max(first-limit, 0))
	}
	if first+limit < len(found) {
		page.Next = at(first + limit)
	}
	page.Total = len(found)
	page.Holds, err = worker.Map(found[first:min(first+limit, len(found))], func(hold ledger.Restriction) (api.Hold, error) { return s.holdView(ctx, hold) })
	return page, err
}

// holdsNamed keeps the holds that a text names: by id, as an identifier, or in a reason.
func (s *service) holdsNamed(ctx context.Context, holds []ledger.Restriction, text string) (named []ledger.Restriction, _ error) {
	ids, lower := api.Identifiers{}, strings.ToLower(text)
	for kind := range s.Config.Catalog.Identifiers {
		ids.Add(kind, text)
	}
	hashes := ids.AllHashes(&s.Config.Catalog, s.Keys)
	views, err := s.restrictionViews(ctx, holds)
	for i, hold := range holds {
		if len(text) >= shortHoldID && strings.HasPrefix(hold.ID, lower) || hold.Concerns(hashes, nil) ||
			strings.Contains(strings.ToLower(views.Restrictions[i].Reason+"\n"+views.Restrictions[i].LiftReason), lower) {
			named = append(named, hold)
		}
	}
	return named, err
}

func (s *service) holdView(ctx context.Context, hold ledger.Restriction) (view api.Hold, err error) {
	if view.Restriction, err = s.restrictionView(ctx, hold); err != nil || !hold.Active() {
		view.Resumed = noted(hold, holdLifted)
		return view, err
	}
	given, err := s.stillKnown(ctx, hold.ID, hold.Sealed)
	if err != nil {
		return view, err
	}
	if view.Others, err = s.otherHolds(ctx, hold); err != nil {
		return view, err
	}
	stopped, err := s.stoppedBy(ctx, hold)
	if err != nil {
		return view, err
	}
	view.Identifiers, view.Person, view.Stopping = given.Identifiers, hold.Person, len(stopped)
	view.MatchesNobody = view.MatchesNobody && !slices.ContainsFunc(stopped, func(e entry) bool { return !e.adHoc && slices.Contains(e.holds, hold.ID) })
	for _, e := range stopped[:min(len(stopped), api.MaxHolds)] {
		r, err := s.Ledger.Get(ctx, e.id)
		if err != nil {
			return view, err
		}
		view.Stops = append(view.Stops, api.Stopped{Request: r.ID, AdHoc: r.AdHoc != nil, Then: s.gateAfter(r, hold.ID)})
	}
	return view, nil
}

// otherHolds returns the other holds in force that have one of a hold's identifiers.
func (s *service) otherHolds(ctx context.Context, hold ledger.Restriction) (ids []string, _ error) {
	others, err := s.restrictions.Where(ctx, func(x ledger.Restriction) bool {
		return ledger.ActiveHold(x) && x.ID != hold.ID && !x.StandsIn() && x.Concerns(hold.Hashes, nil)
	})
	for _, other := range others {
		ids = append(ids, other.ID)
	}
	return ids, err
}

// stoppedBy returns the requests that wait for a hold, and those of its person that have not come that far.
func (s *service) stoppedBy(ctx context.Context, hold ledger.Restriction) ([]entry, error) {
	return s.index.where(ctx, func(e entry) bool {
		return slices.Contains(e.holds, hold.ID) || len(e.names) > 0 && hold.Concerns(e.names, nil)
	})
}

// gateAfter returns a gate that is sure to stop a request once a hold is gone. It leaves out those that
// may open by themselves, since it is worse to erase unannounced than to wait unannounced.
func (s *service) gateAfter(r ledger.Request, hold string) ledger.Gate {
	switch {
	case r.NeedsIdentity:
		return ledger.IdentityCheck
	case r.Waits == ledger.Ambiguous:
		return ledger.Ambiguous
	case slices.ContainsFunc(r.Holds, func(other string) bool { return other != hold }):
		return ledger.LegalHold
	case r.NeedsReview:
		return ledger.Review
	case s.Now().Before(r.RecoveryEnds):
		return ledger.RecoveryWindow
	}
	return ""
}
