package requests

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/config"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/sealed"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/storage/stored"
)

// catchUp has the excisor search for every past request under today's catalog. For each that
// has data left in what the catalog has gained, it raises a request, which is planned, gated and verified as any is.
func (s *service) catchUp(ctx context.Context, in api.CatchingUp) (api.CaughtUp, error) {
	out := api.CaughtUp{Catalog: s.Config.Fingerprint(), Owed: []api.Owed{}, Requests: []api.Request{}}
	if err := s.noteCatalog(ctx); err != nil {
		return out, err
	}
	past, err := api.SearchPast.Call(ctx, s.Bus.Conn, out.Catalog)
	if err != nil {
		return out, err
	}
	out.Searched, out.Unseen = past.Searched, past.Unseen
	for _, owed := range past.Arrears {
		out.Owed = append(out.Owed, owed.Owed)
	}
	if out.Requests, err = s.views(ctx, past.Open); err != nil {
		return out, err
	} else if out.UnderWay, err = s.views(ctx, past.UnderWay); err != nil {
		return out, err
	}
	if in.Take {
		raised := make([]api.Request, len(past.Arrears))
		err := worker.All(len(raised), func(i int) (err error) {
			raised[i], err = s.raiseCatchUp(ctx, past.Arrears[i], i >= listWindow)
			return err
		})
		if out.Requests = append(out.Requests, raised...); err != nil {
			return out, err
		}
	}
	if out.Due = !in.Take && len(out.Owed) > 0 || len(past.UnderWay)+len(past.Unchecked) > 0; out.Due {
		return out, nil
	}
	return out, s.caughtUp(ctx, out)
}

func (s *service) views(ctx context.Context, ids []string) ([]api.Request, error) {
	return worker.Map(ids, func(id string) (api.Request, error) {
		r, err := s.Ledger.Get(ctx, id)
		if err != nil {
			return api.Request{}, err
		}
		return s.view(ctx, r)
	})
}

// raiseCatchUp accepts the request that follows a past one. Many go in turns, as a list's rows do.
func (s *service) raiseCatchUp(ctx context.Context, owed api.Arrears, queued bool) (api.Request, error) {
	first, err := s.Ledger.Get(ctx, owed.Request)
	if err != nil {
		return api.Request{}, err
	}
	digest, id := s.ownName(originCatchUp, first.ID, fmt.Sprint(len(owed.CatchUp.Earlier)))
	r := ledger.Request{ID: id, Origin: originCatchUp, Action: first.Action, Completes: first.ID, CatchUp: &owed.CatchUp, Exceptions: first.Exceptions, Listed: true}
	if r.Deferred = queued; first.State == ledger.NotFound { // it ended before these gates
		r.NeedsReview, r.RecoveryEnds = s.Config.Policy.Review == config.ReviewManual, first.Received.Add(s.Config.Policy.RecoveryWindow)
		r.Identity, r.NeedsIdentity = first.Identity, s.Config.Policy.IdentityCheck.Required && first.Identity.Method == ""
	}
	submitted, err := s.accept(ctx, r, []string{digest}, &sealed.Person{Identifiers: owed.Identifiers}, nil)
	return submitted.Request, err
}

// caughtUp records that whatever past requests are owed has a request of its own now.
func (s *service) caughtUp(ctx context.Context, out api.CaughtUp) error {
	record, err := s.Journal.Catalog(ctx)
	if err != nil || len(record.Due)+len(out.Owed) == 0 {
		return err
	}
	detail := fmt.Sprintf("catalog %s: %d past requests were searched for, and %d are followed", out.Catalog, out.Searched, len(out.Owed))
	for _, name := range slices.Sorted(maps.Keys(out.NotCovered)) {
		detail += "; " + name + " is not covered"
	}
	if _, err := s.note(ctx, api.AuditEntry{About: "fleet", Action: "caught-up", Detail: detail}); err != nil {
		return err
	}
	_, err = s.Journal.UpdateCatalog(ctx, func(c *journal.Catalog, _ bool) error {
		if c.Fingerprint != out.Catalog {
			return rpc.Errorf(rpc.Conflict, "a replica of requests has catalog %s: give every service the same configuration, and catch up again", c.Fingerprint)
		} else if len(c.Due) == 0 {
			return stored.Unchanged
		}
		c.Covered, c.Due = c.Covered.With(c.Due), nil
		return nil
	})
	return err
}
