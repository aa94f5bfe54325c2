package gateway

import (
	"context"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

// brief says whom a request concerns, as far as the caller is cleared, and what its plan takes.
func (s *service) brief(ctx context.Context, in *RequestPath) (api.Brief, error) {
	b, err := api.GetBrief.Call(ctx, s.Bus.Conn, in.ID)
	if !route.CallerOf(ctx).PII {
		b.Key, b.Given = "", nil
	} else if err == nil && b.Person != nil {
		if people, failure := s.describeSoon(ctx, []api.Candidate{*b.Person}); failure != nil {
			b.Unnamed = failure.Error()
		} else {
			b.Person = &people[0]
		}
	}
	return b, err
}

func (s *service) planErasure(ctx context.Context, in *struct {
	Names bool `query:"names" doc:"Also say who was found, to a caller with pii clearance."`
	Body  api.Submission
},
) (api.Plan, error) {
	plan, err := api.PlanErasure.Call(ctx, s.Bus.Conn, in.Body)
	people := plan.People
	if plan.People = nil; err == nil && in.Names && route.CallerOf(ctx).PII && len(people) > 0 {
		plan.People, err = s.describe(ctx, people)
	}
	return plan, err
}

// describe adds their identifiers and names to some people.
func (s *service) describe(ctx context.Context, people []api.Candidate) ([]api.Candidate, error) {
	var entities [][]journal.Entity
	for _, p := range people {
		entities = append(entities, p.Entities)
	}
	described, err := api.DescribeCandidates.Call(ctx, s.Bus.Conn, entities)
	return described.Candidates, err
}

// describeSoon is describe for an answer that is of use without the names, and must not wait for an excisor that is down.
func (s *service) describeSoon(ctx context.Context, people []api.Candidate) ([]api.Candidate, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	return s.describe(ctx, people)
}
