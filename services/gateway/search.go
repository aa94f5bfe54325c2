package gateway

import (
	"context"
	"slices"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
)

func (s *service) search() {
	// A POST, so that what is searched for is in no URL.
	route.Answer(s.Router, route.New("POST /v1/requests/search", "Find requests by id, key, identifier or concern", legal, operator, auditor), route.Forward(s.Router, api.SearchRequests))
	route.Answer(s.Router, route.New("GET /v1/overview", "Count the requests by state and by concern", legal, operator, auditor), s.overview)
	route.Answer(s.Router, route.New("POST /v1/holds/search", "Find holds by id, identifier or reason; pii clearance shows whose each is", legal, auditor), s.searchHolds)
	route.Long(s.Router, route.New("POST /v1/report", "Count people's requests by regulation and outcome", legal, operator, auditor), route.Forward(s.Router, api.GetReport))
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/hold", "Put the person whom a request names under legal hold", legal), decide(s, api.HoldRequest))
}

func (s *service) overview(ctx context.Context, _ *struct{}) (api.Overview, error) {
	o, err := api.GetOverview.Call(ctx, s.Bus.Conn, struct{}{})
	if err != nil {
		return o, err
	}
	states, err := s.states(ctx, s.Bus.Consumers, nil)
	for i, state := range states {
		if name := s.Bus.Consumers[i].Service(); state.Paused && !slices.Contains(o.Paused, name) {
			o.Paused = append(o.Paused, name)
		}
	}
	return o, err
}

func (s *service) searchHolds(ctx context.Context, in *route.Body[api.HoldSearch]) (api.Holds, error) {
	page, err := api.SearchHolds.Call(ctx, s.Bus.Conn, in.Body)
	var holds []*api.Hold
	var people []api.Candidate
	for i, hold := range page.Holds {
		if route.NeedPII(ctx) != nil {
			page.Holds[i].Identifiers = nil
		} else if len(hold.Person) > 0 {
			holds, people = append(holds, &page.Holds[i]), append(people, api.Candidate{Entities: hold.Person})
		}
	}
	if len(people) == 0 {
		return page, err
	}
	// While a source is down, the identifiers that were given still say whose a hold is.
	described, _ := s.describeSoon(ctx, people)
	for i := range described {
		holds[i].Described = &described[i]
	}
	return page, err
}
