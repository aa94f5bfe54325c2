package verifier

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/expunge-fleet/expunge/pkg/store"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// getSearched signs where a request that found nothing has searched. No verifier has looked for
// that request yet, so this one does now. The statement is not stored: most are never asked for.
func (s service) getSearched(ctx context.Context, id string) (json.RawMessage, error) {
	request, err := s.Ledger.Get(ctx, id)
	switch {
	case err != nil:
		return nil, err
	case request.AdHoc != nil:
		return nil, rpc.Errorf(rpc.Conflict, "request %s names no person, so nobody was searched for", id)
	case request.State != ledger.NotFound:
		return nil, rpc.Errorf(rpc.Conflict, "request %s is %s: only one that is not-found has a statement of where was searched", id, request.State)
	}
	e, err := runner.Load(ctx, s.Env, id, func(ledger.Request) bool { return true })
	if err != nil {
		return nil, err
	}
	report, err := s.lookAgain(ctx, *e, false)
	if err != nil {
		return nil, err
	}
	dropped := func(name string) bool {
		_, planned := e.Plan.Stores[name]
		return planned && !slices.Contains(s.Config.StoreNames(), name)
	}
	if i := slices.IndexFunc(report.Findings, func(f journal.Finding) bool { return !dropped(f.Place) }); i >= 0 {
		return nil, rpc.Errorf(rpc.Failed, "nothing is signed, since a new look does not bear request %s out: %s; see `expunge verify %[1]s`", id, report.Findings[i])
	}
	r := receipt.Searched(request, e.Plan)
	s.date(&r, report)
	r.Checked = append([]journal.Checked{}, report.Checked...)
	for i := range r.Stores {
		line := &r.Stores[i]
		line.Assurance, line.Verified = store.Verified, r.Verified
		// Where the verifier could not look, there is only the store's answer to the plan.
		if slices.Contains(report.Attested, line.Store) || dropped(line.Store) || report.NotCovered[line.Store] != "" {
			line.Assurance, line.Verified = store.Attested, r.Searched
		}
	}
	unsearched, err := s.unsearched(ctx)
	if r.Remains = append(r.Remains, unsearched...); err != nil {
		return nil, err
	}
	if r.Audit, err = s.Audit.Head(ctx); err != nil {
		return nil, err
	}
	return s.sign(ctx, r)
}
