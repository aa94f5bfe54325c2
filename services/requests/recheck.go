package requests

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/pkg/event"
	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// recheck sends an authorised request down the whole chain again, to a fresh
// verification. One that has ended keeps its state and its receipt.
func (s *service) recheck(ctx context.Context, r *ledger.Request, action, detail string) {
	r.Recheck.N, r.Recheck.Open = r.Recheck.N+1, r.State != ledger.Erasing
	r.EraseAll()
	r.Repairs = 0
	s.log(ctx, r, action, detail)
	s.await(r)
}

// replay sends a request's steps again, at an operator's wish.
func (s *service) replay(ctx context.Context, idOrKey string) (api.Request, error) {
	r, err := s.find(ctx, idOrKey)
	if err != nil {
		return api.Request{}, err
	}
	r, err = s.update(ctx, r.ID, func(r *ledger.Request) error {
		switch {
		case r.State.Authorised():
			s.recheck(ctx, r, "replayed", "")
		case r.State.Undecided():
			s.log(ctx, r, "replayed", "")
			r.Deferred = false
			s.replan(r)
		default:
			return rpc.Errorf(rpc.Conflict, "request %s ended as %s, with nothing removed, so there is nothing to replay", r.ID, r.State)
		}
		return nil
	})
	if err != nil {
		return api.Request{}, err
	}
	return s.view(ctx, r)
}

// resurfaced repairs what an audit found. The request shows as stalled until that is proven gone.
func (s *service) resurfaced(ctx context.Context, r *ledger.Request, e event.Resurfaced) error {
	if !r.State.Authorised() || e.Audit <= r.Recheck.Audit {
		return stored.Unchanged
	}
	r.Recheck.Audit, r.Recheck.Deep = e.Audit, true
	s.recheck(ctx, r, "resurfaced", fmt.Sprint("found by audit ", e.Audit))
	s.stall(ctx, r, "verifier", event.Scope{}, "an audit found data that had come back, which is being removed again")
	return nil
}

// rewound applies every past erasure again to a database that was put back.
func (s *service) rewound(ctx context.Context, e event.SourceRewound) error {
	detail := fmt.Sprintf("%s was put back to t %d, and began epoch %d", e.Database, e.T, e.Epoch)
	if done, err := s.rewindOnRecord(ctx, e, detail); done || err != nil {
		return err
	}
	concerned := map[string]bool{}
	err := s.Ledger.Each(ctx, ledger.Past, func(r ledger.Request) {
		if delete(concerned, r.ID); r.State.Authorised() && slices.Contains(r.Databases, e.Database) || r.State.Undecided() && r.Waits != ledger.Queued {
			concerned[r.ID] = true
		}
	})
	if err != nil {
		return err
	}
	for id := range concerned {
		_, err := s.update(ctx, id, func(r *ledger.Request) error {
			switch {
			case slices.ContainsFunc(r.Trail, func(told audit.Entry) bool { return told.Action == "source-rewound" && told.Detail == detail }):
				return stored.Unchanged
			case r.State.Undecided():
				s.log(ctx, r, "source-rewound", detail)
				s.replan(r)
				return nil
			case !slices.Contains(r.Databases, e.Database):
				return stored.Unchanged
			}
			removal, err := s.Journal.Removal(ctx, r.ID, e.Database)
			if err != nil || !removal.Stale {
				return cmp.Or(err, stored.Unchanged) // it was carried out within the new epoch
			}
			s.recheck(ctx, r, "source-rewound", detail)
			s.stall(ctx, r, "excisor", e.Scope, detail+", so the erasure is being applied again")
			return nil
		})
		if err != nil {
			return err
		}
	}
	_, err = s.note(ctx, api.AuditEntry{About: "fleet", Action: "source-rewound", Detail: detail})
	return err
}

// rewindOnRecord reports whether the audit record has the entry that ends rewound. If so, the
// event is being replayed, and the requests that are open now were planned after it.
func (s *service) rewindOnRecord(ctx context.Context, e event.SourceRewound, detail string) (bool, error) {
	const skew = 5 * time.Minute // between the extractor's clock and this one
	rewinds, err := s.Journal.Rewinds(ctx, e.Database)
	if err != nil || e.Epoch < 1 || e.Epoch > len(rewinds) {
		return false, err
	}
	return s.Audit.Tells(ctx, rewinds[e.Epoch-1].Noticed.Add(-skew), func(told audit.Entry) bool {
		return told.About == "fleet" && told.Action == "source-rewound" && told.Detail == detail
	})
}
