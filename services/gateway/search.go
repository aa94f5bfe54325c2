package gateway

import (
	"context"
	"slices"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
)

func (r router) search() {
	// A POST, so that what is searched for is in no URL.
	route.Answer(r.Router, route.New("POST /v1/requests/search", "Find requests by id, key, identifier or concern", legal, operator, auditor), route.Forward(r.Router, api.SearchRequests))
	route.Answer(r.Router, route.New("GET /v1/overview", "Count the requests by state and by concern", legal, operator, auditor), r.overview)
	route.Answer(r.Router, route.New("POST /v1/holds/search", "Find holds by id, identifier or reason; pii clearance shows whose each is", legal, auditor), r.searchHolds)
	route.Long(r.Router, route.New("POST /v1/report", "Count people's requests by regulation and outcome", legal, operator, auditor), route.Forward(r.Router, api.GetReport))
	route.Answer(r.Router, route.New("POST /v1/requests/{id}/hold", "Put the person whom a request names under legal hold", legal), decide(r, api.HoldRequest))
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

// describePatience is how long a list of holds waits to hear who their people are.
const describePatience = 5 * time.Second

func (s *service) searchHolds(ctx context.Context, in *route.Body[api.HoldSearch]) (api.Holds, error) {
	page, err := api.SearchHolds.Call(ctx, s.Bus.Conn, in.Body)
	var holds []*api.Hold
	var people [][]journal.Entity
	for i, hold := range page.Holds {
		if route.NeedPII(ctx) != nil {
			page.Holds[i].Identifiers = nil
		} else if len(hold.Person) > 0 {
			holds, people = append(holds, &page.Holds[i]), append(people, hold.Person)
		}
	}
	if len(people) == 0 {
		return page, err
	}
	ctx, cancel := context.WithTimeout(ctx, describePatience)
	defer cancel()
	// While a source is down, the identifiers that were given still say whose a hold is.
	described, _ := api.DescribeCandidates.Call(ctx, s.Bus.Conn, people)
	for i := range described.Candidates {
		holds[i].Described = &described.Candidates[i]
	}
	return page, err
}
