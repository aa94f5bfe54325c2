package requests

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/blob"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// A request that leaves records for the law's sake stays erased, and hides them. They are looked at
// again every day, and when one's time comes. A release then takes those whose time is up. It is a request
// of its own, so it is planned, held, verified and applied after a restore as any is, and its plan names the rest.

const (
	reviewEvery = 24 * time.Hour
	reviewBatch = 200
	// releaseGap lets records that end one after another share a release.
	releaseGap = time.Hour
)

// reviewing is when this process last looked at every obligation.
type reviewing struct {
	sync.Mutex
	last time.Time
}

// keep has a request answer for what some plans keep.
func (s *service) keep(ctx context.Context, r *ledger.Request, keepers []ledger.Keeper) error {
	plans, err := s.Journal.Plans(ctx, keepers)
	if err != nil {
		return err
	}
	o, hidden, masked := ledger.Obligation{Keepers: keepers, Releases: r.Obligation.Releases}, ledger.Entities{}, ledger.Entities{}
	for _, plan := range plans {
		o.Retained = o.Retained.With(plan.Retained()...)
		hidden.AddAll(plan.Restricted())
		for database, k := range plan.Keeps {
			masked.Add(database, k.Masked...)
		}
		for name, h := range plan.Stores {
			if h.Keeps() && !slices.Contains(o.Stores, name) {
				o.Stores = append(o.Stores, name)
			}
		}
	}
	o.Masked = masked.AtMost(ledger.MaxHidden)
	masked.AddAll(r.Obligation.Masked)
	masked.AddAll(r.Remasked)
	r.Remasked = masked.AtMost(ledger.MaxHidden) // so many have every row computed again
	if slices.Sort(o.Stores); len(o.Retained) == 0 {
		o = ledger.Obligation{Releases: o.Releases}
	}
	r.Obligation, r.Hidden = o, hidden.AtMost(ledger.MaxHidden)
	// serving must hear of them again, even if they are the very same, since it now drops their rows, and goes by these plans for any more.
	r.Announced = maps.Clone(r.Announced)
	maps.DeleteFunc(r.Announced, func(database string, ids []int64) bool { return slices.Equal(ids, r.Hidden[database]) })
	return nil
}

// beginObligation is keep for a request that has just been verified. It answers for its further rounds too.
func (s *service) beginObligation(ctx context.Context, r *ledger.Request) error {
	if r.Hidden = nil; r.AdHoc != nil || r.Completes != "" && r.CatchUp == nil {
		return nil
	}
	further, err := journal.Keepers(ctx, s.Ledger, r.Further.Requests...)
	if err != nil {
		return err
	}
	return s.keep(ctx, r, slices.Insert(further, 0, ledger.Keeper{Request: r.ID, Round: r.Planned}))
}

func (s *service) releaseName(r ledger.Request, n int) (digest, id string) {
	return s.ownName(originObligation, r.ID, fmt.Sprint(n))
}

// reviewObligations sees to the requests that wait for an obligation to end: to all of them daily, or at an operator's wish.
func (s *service) reviewObligations(ctx context.Context, wished bool) error {
	s.reviewing.Lock()
	defer s.reviewing.Unlock()
	now := s.Now().UTC()
	all := wished || now.Sub(s.reviewing.last).Abs() >= reviewEvery
	woken := func(e entry) bool { return all || !e.wake.IsZero() && !now.Before(e.wake) }
	waiting, err := s.index.among(ctx, s.index.keeping, func(e entry) bool { return e.releasing || woken(e) })
	failures := []error{err}
	for some := range slices.Chunk(waiting, reviewBatch) {
		in, before := api.Reviewing{Catalog: s.Config.Fingerprint(), Today: now}, []ledger.Request{}
		for _, e := range some {
			r, err := s.followReleases(ctx, e.id)
			if failures = append(failures, err); err == nil && r.Waits == ledger.Obliged && r.Obligation.Releasing == "" && woken(e) {
				in.Requests, before = append(in.Requests, r.ID), append(before, r)
			}
		}
		if len(before) == 0 {
			continue
		}
		seen, err := api.ReviewObligations.Call(ctx, s.Bus.Conn, in)
		if len(seen) != len(before) {
			return cmp.Or(err, errors.New("the excisor's answer is cut short"))
		}
		for i, r := range before {
			failures = append(failures, s.reviewed(ctx, r, seen[i]))
		}
	}
	if err = errors.Join(failures...); all && err == nil {
		s.reviewing.last = now
	}
	return err
}

// followReleases takes in a request's releases, as far as they have ended. Their ids follow
// from its own, so a record that was rebuilt from an older copy finds them all again.
func (s *service) followReleases(ctx context.Context, id string) (ledger.Request, error) {
	ctx = rpc.WithActor(ctx, "")
	return s.update(ctx, id, func(r *ledger.Request) error {
		was := r.Obligation
		for r.Waits == ledger.Obliged {
			_, next := s.releaseName(*r, r.Obligation.Releases)
			release, err := s.Ledger.Get(ctx, next)
			if r.Obligation.Releasing = ""; errors.Is(err, blob.ErrNotFound) {
				break
			} else if err != nil {
				return err
			} else if !release.State.Ended() {
				r.Obligation.Releasing = next
				break
			}
			r.Obligation.Releases, r.Wake = r.Obligation.Releases+1, release.Updated.Add(reviewEvery)
			if release.State == ledger.Cancelled || release.State == ledger.Rejected {
				continue // it is proposed again
			} else if err := s.keep(ctx, r, []ledger.Keeper{{Request: next, Round: release.Planned}}); err != nil {
				return err
			}
			if r.Wake = r.Obligation.Retained.Next(); !r.Wake.IsZero() && r.Wake.Before(release.Updated.Add(releaseGap)) {
				r.Wake = release.Updated.Add(releaseGap)
			}
			if len(r.Obligation.Retained) == 0 {
				s.log(ctx, r, "obligations-ended", "with request "+next)
				return s.complete(ctx, r)
			}
		}
		if r.Obligation.Releases == was.Releases && r.Obligation.Releasing == was.Releasing {
			return stored.Unchanged
		}
		return nil
	})
}

// reviewed acts on how a request's kept records stand.
func (s *service) reviewed(ctx context.Context, before ledger.Request, seen api.Reviewed) error {
	ctx = rpc.WithActor(ctx, "")
	digest, id := s.releaseName(before, before.Obligation.Releases)
	if seen.Due {
		release := ledger.Request{ID: id, Origin: originObligation, Action: before.Action, Completes: before.ID, Exceptions: before.Exceptions, Listed: true}
		release.Release = &ledger.Release{Keepers: before.Obligation.Keepers, Stores: before.Obligation.Stores}
		_, err := s.accept(ctx, release, []string{digest}, &sealed.Person{}, nil)
		if err != nil {
			return err
		}
	}
	wake, now := seen.Retained.Next(), s.Now().UTC()
	if !wake.IsZero() && now.Sub(wake) > releaseGap { // it waits for an earlier request's release, which is held
		wake = now.Add(releaseGap)
	}
	ours := func(stall ledger.Stall) bool { return stall.Service == "requests" }
	_, err := s.update(ctx, before.ID, func(r *ledger.Request) error {
		switch o := &r.Obligation; {
		case r.Waits != ledger.Obliged || o.Releases != before.Obligation.Releases:
			return stored.Unchanged
		case seen.Failure != "":
			s.stall(ctx, r, "requests", event.Scope{}, "the records that it keeps cannot be looked at: "+seen.Failure)
			r.Wake = now.Add(stalledPatience.Longest)
			return nil
		case seen.Due:
			o.Releasing = id
		case seen.Hidden != nil:
			r.Hidden = *seen.Hidden
			fallthrough
		case !slices.Equal(o.Retained, seen.Retained) || slices.ContainsFunc(r.Stalls, ours) || !r.Wake.Equal(wake):
			o.Retained, r.Wake = seen.Retained, wake
		default:
			return stored.Unchanged
		}
		dropStalls(r, ours)
		return nil
	})
	return err
}

// releasesLinger returns when the last of a request's releases may complete, or zero if they all have.
func (s *service) releasesLinger(ctx context.Context, r ledger.Request) (until time.Time, _ error) {
	for n := range r.Obligation.Releases {
		_, id := s.releaseName(r, n)
		release, err := s.Ledger.Get(ctx, id)
		if err != nil {
			return until, err
		} else if at := cmp.Or(release.Wake, release.Received); !release.State.Closed() && at.After(until) {
			until = at
		}
	}
	return until, nil
}
