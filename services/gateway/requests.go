package gateway

import (
	"context"
	"net/http"
	"slices"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// RequestPath is exported only because huma skips unexported embedded fields.
type RequestPath struct {
	ID string `path:"id" doc:"The request's id, or the key that its sender gave it."`
}

// Paging selects one page of a list.
type Paging struct {
	Cursor string `query:"cursor" doc:"The next field of the page before."`
	Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type accepted struct {
	Status   int
	Location string `header:"Location"`
	Body     api.Request
}

// accept registers a route that makes a request: 202 for a new one, 200 for a known key.
func accept[In any](s *service, op huma.Operation, submit func(context.Context, *route.Body[In]) (api.Submitted, error)) {
	op.DefaultStatus = http.StatusAccepted
	op.Responses = map[string]*huma.Response{"200": {Description: "The key was known", Content: route.Content[api.Request](s.Router, "application/json")}}
	huma.Register(s.API, op, func(ctx context.Context, in *route.Body[In]) (*accepted, error) {
		if body, checks := any(in.Body).(interface{ Check() error }); checks {
			if err := body.Check(); err != nil {
				return nil, route.Problem(err)
			}
		}
		submitted, err := submit(ctx, in)
		if err != nil {
			return nil, route.Problem(err)
		}
		out := &accepted{http.StatusOK, "/v1/requests/" + submitted.Request.ID, submitted.Request}
		if submitted.Created {
			out.Status = http.StatusAccepted
		}
		return out, nil
	})
}

func (s *service) requests() {
	accept(s, route.New("POST /v1/requests", "Ask for a person to be erased", submitter, legal, operator), route.Forward(s.Router, api.Submit))
	accept(s, route.New("POST /v1/excisions", "Ask for an ad hoc excision", operator), route.Forward(s.Router, api.Excise))
	route.Answer(s.Router, route.New("POST /v1/requests/batch", "Ask for the people of a list to be erased, a thousand at a time", submitter, legal, operator), route.Forward(s.Router, api.SubmitBatch))
	check := route.New("POST /v1/requests/check", "Check a request without making it", submitter, legal, operator)
	huma.Register(s.API, check, func(ctx context.Context, in *route.Body[api.Submission]) (*struct{}, error) {
		if _, err := api.Check.Call(ctx, s.Bus.Conn, in.Body); err != nil {
			return nil, route.Problem(err)
		}
		return nil, nil
	})
	route.Long(s.Router, route.New("POST /v1/plans", "Show what erasing a person would remove", legal, operator), s.planErasure)
	route.Long(s.Router, route.New("POST /v1/excisions/plans", "Show what an ad hoc excision would remove", legal, operator), route.Forward(s.Router, api.PlanExcision))

	route.Answer(s.Router, route.New("GET /v1/requests/{id}", "Show a request", submitter, legal, operator, auditor), s.watch)
	route.Answer(s.Router, route.New("GET /v1/requests/{id}/plan", "Show a request's plan and, with pii clearance, whom it concerns", legal, operator), s.brief)
	route.Answer(s.Router, route.New("GET /v1/requests", "List requests, oldest first", legal, operator, auditor), s.list)
	route.Long(s.Router, route.New("POST /v1/requests/{id}/verify", "Look again for what is left", legal, operator, auditor), s.verify)
}

func (s *service) watch(ctx context.Context, in *struct {
	RequestPath
	After int `query:"after" doc:"Wait up to 25 seconds for a revision above this."`
},
) (api.Request, error) {
	ctx, cancel := s.Patient(ctx)
	defer cancel()
	request, err := api.Status.Call(ctx, s.Bus.Conn, api.Watch{Request: in.ID, After: in.After})
	if err != nil && s.Draining.Err() != nil {
		err = route.ErrDraining
	}
	return request, err
}

func (s *service) list(ctx context.Context, in *struct {
	Paging
	api.Filter
	Key    string       `query:"key" doc:"Only the request that its sender gave this key."`
	State  ledger.State `query:"state"`
	Urgent bool         `query:"urgent" doc:"Only those that are due soon or overdue."`
},
) (api.RequestPage, error) {
	if in.State != "" && !slices.Contains(ledger.States(), in.State) {
		return api.RequestPage{}, rpc.Errorf(rpc.Invalid, "the state must be one of %v", ledger.States())
	}
	return api.List.Call(ctx, s.Bus.Conn, api.Listing{State: in.State, Urgent: in.Urgent, Filter: in.Filter, Key: in.Key, Cursor: in.Cursor, Limit: in.Limit})
}

func (s *service) verify(ctx context.Context, in *struct {
	RequestPath
	Deep bool `query:"deep" doc:"Decode every stored object, trusting no index or manifest."`
},
) (journal.Report, error) {
	request, err := api.Status.Call(ctx, s.Bus.Conn, api.Watch{Request: in.ID})
	if err != nil {
		return journal.Report{}, err
	}
	return api.Verify.Call(ctx, s.Bus.Conn, api.Verification{Request: request.ID, Deep: in.Deep})
}

// exports has the route that asks for one. The vault's routes have the archive.
func (s *service) exports() {
	op := route.New("POST /v1/exports", "Ask for everything that is held on a person; needs pii clearance", submitter, legal, operator)
	op.Middlewares = append(op.Middlewares, route.OnlyWithPII)
	accept(s, op, func(ctx context.Context, in *route.Body[api.Submission]) (api.Submitted, error) {
		return api.Export.Call(ctx, s.Bus.Conn, api.Arrival{Submission: in.Body})
	})
}
