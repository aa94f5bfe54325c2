package excisor

import (
	"context"
	"errors"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/datomic/coverage"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
	"github.com/expunge-fleet/expunge/services/internal/run/worker"
	"github.com/expunge-fleet/expunge/services/internal/runner"
)

// serveCoverage answers the questions about what the catalog misses. They are
// asked here because the sources are in reach, and only counts leave.
func (s *service) serveCoverage(g *worker.Group, rt worker.Runtime) error {
	audit := func(ctx context.Context, _ struct{}) (api.CatalogAudit, error) {
		found, err := coverage.Audit(ctx, s.Env, s.audited)
		if err == nil {
			err = runner.AuditStores(ctx, s.Env, &found)
		}
		return found, err
	}
	return errors.Join(api.AuditCatalog.Serve(audit)(g, rt), api.FindCopies.Serve(s.findCopies)(g, rt))
}

func (s *service) findCopies(ctx context.Context, in api.Submission) (api.Copies, error) {
	d, err := s.rehearse(ctx, in)
	if err != nil {
		return api.Copies{}, err
	}
	if len(d.Candidates) > 0 {
		return api.Copies{}, rpc.Errorf(rpc.Conflict, "the identifiers match several people; give one that is only this person's")
	}
	return coverage.Copies(ctx, s.Env, s.audited, d.Plan, d.identifiers)
}
