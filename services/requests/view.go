package requests

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/deadline"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// longPoll is how long status waits for a change.
const longPoll = 25 * time.Second

func (s *service) status(ctx context.Context, w api.Watch) (api.Request, error) {
	r, err := s.find(ctx, w.Request)
	if err == nil && w.After == 0 && len(awaited(r)) > 0 {
		s.attendance.refresh(ctx, s.Bus)
	}
	began, draining := time.Now(), rpc.Draining(ctx)
	for err == nil && r.Revision <= w.After && time.Since(began) < longPoll && !s.attendance.pauseIsNews(began) {
		select {
		case <-draining:
			return s.view(ctx, r)
		case <-time.After(min(2*time.Millisecond+time.Since(began)/20, 250*time.Millisecond)):
			r, err = s.Ledger.Get(ctx, r.ID)
		}
	}
	if err != nil {
		return api.Request{}, err
	}
	return s.view(ctx, r)
}

func (s *service) urgency(r ledger.Summary) deadline.Urgency {
	if r.State.Ended() {
		return ""
	}
	return s.Config.Deadlines.Regulations[r.Regulation].Urgency(r.Due, s.Now(), s.Config.Deadlines.DueSoon)
}

// view returns a request as its users see it.
func (s *service) view(ctx context.Context, r ledger.Request) (api.Request, error) {
	v := api.Request{
		ID: r.ID, State: r.State, Origin: r.Origin, Regulation: r.Regulation, Excision: r.AdHoc, Export: r.Export, Follows: r.Completes,
		Received: r.Received, Updated: r.Updated, Revision: r.Revision,
		Waits: r.Waits, Until: r.Wake, Holds: r.Holds, Note: note(r), Stages: stages(r), Stalls: slices.Concat(r.Stalls, s.outages(r)),
		Exceptions: r.Exceptions, Rechecking: r.Recheck.Open, Retained: r.Obligation.Retained,
		Attention:     r.State == ledger.Held || r.Waits == ledger.Review || r.Waits == ledger.IdentityCheck,
		IdentityCheck: r.Identity.Method, Language: r.Language, Ended: r.EndedAt(), Grounds: r.Grounds(), Paused: s.attendance.pausedFor(r),
	}
	if r.State.Undecided() {
		v.NeedsReview, v.RecoveryEnds, v.Unforeseen = r.NeedsReview, r.RecoveryEnds, r.Unforeseen
	}
	if r.Personal() {
		v.Asked = r.AskedAt()
	}
	for n := range r.Obligation.Releases {
		_, id := s.releaseName(r, n)
		v.Releases = append(v.Releases, id)
	}
	viewLingering(r, &v)
	if len(v.Paused) > 0 {
		v.Note = "waits: " + strings.Join(v.Paused, " is paused, and ") + " is paused"
	}
	if waits := waitsFor(r); v.Note == "" && len(v.Stalls) == 0 && len(waits) > 0 && windowsEnd(r).IsZero() && (r.Resends > 0 || s.Now().Sub(r.Sent) > time.Minute) {
		v.Note = "it has had no answer yet from " + strings.Join(slices.Sorted(maps.Keys(waits)), " and ")
	}
	v.Deadline, v.AnswerBy, v.Extended, v.Urgency = r.Due.Erase, r.Due.Answer, r.Due.Extended, s.urgency(r.Summary())
	v.LastDayEnds = s.Config.Deadlines.Regulations[r.Regulation].LastDayEnds(r.Due.Erase).Truncate(time.Second)
	if r.Waits == ledger.Ambiguous || r.Waits == ledger.SharedPart || r.Waits == ledger.InDoubt {
		plan, err := s.Journal.Plan(ctx, r.ID, r.Planned)
		if err != nil {
			return v, err
		}
		if v.Candidates = plan.Candidates; plan.Named {
			v.Note += ". The request's own identifiers name candidate 1; the others only share one that was learned"
		} else if len(plan.Candidates) == 1 {
			v.Note += ". The request may be for someone else, who had an identifier in common with this candidate; or the stored value only may be the given one"
		} else if r.Waits == ledger.InDoubt && r.Export == nil {
			v.Note = doubtNote(plan)
		} else if r.Waits == ledger.SharedPart {
			v.Note = fmt.Sprintf("entity %d of %s would go as the person's component, but is someone else's now, or an enumerated value that others use: approve to erase it too, "+
				"or cancel, give its owner a copy of their own, and submit again", plan.Shared[0].ID, plan.Shared[0].Database)
		}
	}
	if len(r.Holds) > 0 && r.Waits != ledger.LegalHold && v.Note != "" {
		v.Note += ". A legal hold stops it too"
	}
	for _, id := range r.Follows {
		other, err := s.Ledger.Get(ctx, id)
		if err != nil {
			return v, err
		}
		if i := slices.IndexFunc(other.Stalls, setAside); i >= 0 {
			v.Stalls = append(v.Stalls, stalledBehind(id, other.Stalls[i]))
		}
	}
	if err := s.viewFurther(ctx, r, &v); err != nil {
		return v, err
	}
	v.Stalled = slices.ContainsFunc(v.Stalls, func(stall ledger.Stall) bool { return !stall.Retrying || s.Now().Sub(stall.Since) >= hiccup })
	v.Retrying = v.Stalled && !slices.ContainsFunc(v.Stalls, setAside)
	err := s.remedies(ctx, r, &v)
	return v, err
}

// stages lists every step that the request has or will have, in order.
func stages(r ledger.Request) []ledger.Stage {
	all := []ledger.Stage{r.Stage(ledger.Plan, "")}
	if !r.State.Authorised() {
		return all
	}
	for _, link := range chain {
		for _, database := range r.Databases {
			all = append(all, r.Stage(link.stage, database))
		}
	}
	for _, store := range r.Stores {
		all = append(all, r.Stage(ledger.StoreStage(store), store))
	}
	return append(all, r.Stage(ledger.Verify, ""), r.Stage(ledger.Notify, ""))
}
