package gateway

import (
	"context"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/audit"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

type reason struct {
	Reason string `json:"reason" doc:"Why. It is sealed, and goes into the audit record."`
}

type pick struct {
	Reason    string         `json:"reason"`
	Candidate journal.Entity `json:"candidate" doc:"Any entity of the candidate who is meant."`
}

type explained struct {
	Reason      string `json:"reason" doc:"Why. It is sealed, and goes into the audit record. The person never sees it."`
	Explanation string `json:"explanation,omitempty" doc:"What the person is told of why, in their language. The request must have a confirm_to."`
}

type extension struct {
	Reason      string `json:"reason" doc:"Why. It is sealed, and goes with the person's erasure."`
	Explanation string `json:"explanation,omitempty" doc:"What the person is told of why, in their language. The request must have a confirm_to."`
	Grounds     string `json:"grounds,omitempty" doc:"complexity, number-of-requests, information-awaited or technical-obstacle. They are kept for good."`
}

type identification struct {
	Reason string `json:"reason"`
	Method string `json:"method" doc:"One of policy.identity_check.methods."`
}

type links struct {
	Links []audit.Link `json:"links,omitempty" doc:"Links that the chain must hold, such as a receipt's."`
}

type onRequest[T any] struct {
	RequestPath
	Body T
}

type restrictionQuery struct {
	Paging
	All bool `query:"all" doc:"Lifted ones too."`
}

type auditQuery struct {
	Paging
	NewestFirst bool `query:"newest_first"`
}

// decide returns the handler that passes a decision on a request, and its reason, to a service.
func decide[Out any](s *service, method rpc.Method[api.Decision, Out]) func(context.Context, *onRequest[reason]) (Out, error) {
	return func(ctx context.Context, in *onRequest[reason]) (Out, error) {
		return method.Call(ctx, s.Bus.Conn, api.Decision{Request: in.ID, Reason: in.Body.Reason})
	}
}

func (s *service) legal() {
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/approve", "Approve a request under review, or the loss of its shared and unclear records", legal), decide(s, api.Approve))
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/spare", "Let a request go on without its shared and unclear records", legal), decide(s, api.Spare))
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/reject", "Reject a request that has not begun erasing", legal),
		func(ctx context.Context, in *onRequest[explained]) (api.Request, error) {
			return api.Reject.Call(ctx, s.Bus.Conn, api.Decision{Request: in.ID, Reason: in.Body.Reason, Explanation: in.Body.Explanation})
		})
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/cancel", "Cancel a request that has not begun erasing", submitter, legal, operator),
		func(ctx context.Context, in *onRequest[reason]) (api.Request, error) {
			return s.cancelRequest(ctx, api.Decision{Request: in.ID, Reason: in.Body.Reason})
		})
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/extend", "Extend a request's deadline", legal),
		func(ctx context.Context, in *onRequest[extension]) (api.Request, error) {
			return api.Extend.Call(ctx, s.Bus.Conn, api.Decision{Request: in.ID, Reason: in.Body.Reason, Explanation: in.Body.Explanation, Grounds: in.Body.Grounds})
		})
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/identify", "Record how the person's identity was checked", submitter, legal),
		func(ctx context.Context, in *onRequest[identification]) (api.Request, error) {
			return api.Identify.Call(ctx, s.Bus.Conn, api.Decision{Request: in.ID, Reason: in.Body.Reason, Method: in.Body.Method})
		})
	route.Answer(s.Router, route.New("GET /v1/requests/{id}/candidates", "Show who a held request's candidates are; needs pii clearance", legal, operator),
		func(ctx context.Context, in *RequestPath) (api.Candidates, error) {
			if err := route.NeedPII(ctx); err != nil {
				return api.Candidates{}, err
			}
			request, err := api.Status.Call(ctx, s.Bus.Conn, api.Watch{Request: in.ID})
			if err != nil {
				return api.Candidates{}, err
			}
			return api.DescribeCandidates.Call(ctx, s.Bus.Conn, request.Candidates)
		})
	route.Answer(s.Router, route.New("POST /v1/requests/{id}/pick", "Say which candidate is meant", legal, operator),
		func(ctx context.Context, in *onRequest[pick]) (api.Request, error) {
			return api.Pick.Call(ctx, s.Bus.Conn, api.Decision{Request: in.ID, Reason: in.Body.Reason, Candidate: in.Body.Candidate})
		})

	list := func(kind ledger.RestrictionKind) func(context.Context, *restrictionQuery) (api.Restrictions, error) {
		return func(ctx context.Context, in *restrictionQuery) (api.Restrictions, error) {
			return api.ListRestrictions.Call(ctx, s.Bus.Conn, api.RestrictionListing{Kind: kind, All: in.All, Cursor: in.Cursor, Limit: in.Limit})
		}
	}
	route.Answer(s.Router, route.New("POST /v1/holds", "Put a person under legal hold", legal), route.Forward(s.Router, api.AddHold))
	route.Answer(s.Router, route.New("GET /v1/holds", "List holds", legal, auditor), list(ledger.Hold))
	route.Answer(s.Router, route.New("POST /v1/holds/{id}/release", "Release a hold, and resume the requests that it stopped", legal),
		func(ctx context.Context, in *struct {
			ID   string `path:"id"`
			Body reason
		},
		) (api.Restriction, error) {
			return api.ReleaseHold.Call(ctx, s.Bus.Conn, api.Release{Hold: in.ID, Reason: in.Body.Reason})
		})
	route.Answer(s.Router, route.New("POST /v1/deactivations", "Hide a person with no end date", submitter, legal, operator), route.Forward(s.Router, api.Deactivate))
	route.Answer(s.Router, route.New("GET /v1/deactivations", "List deactivations", legal, auditor), list(ledger.Deactivation))
	route.Answer(s.Router, route.New("POST /v1/deactivated", "Ask whether a person is hidden; nothing is changed", submitter, legal, operator), route.Forward(s.Router, api.AskHidden))
	route.Answer(s.Router, route.New("POST /v1/reactivations", "Undo a person's deactivation", submitter, legal, operator), route.Forward(s.Router, api.Reactivate))

	route.Answer(s.Router, route.New("GET /v1/requests/{id}/audit", "Show who did what to a request", legal, auditor),
		func(ctx context.Context, in *RequestPath) (api.AuditPage, error) {
			return api.ReadAudit.Call(ctx, s.Bus.Conn, api.AuditListing{Request: in.ID})
		})
	route.Answer(s.Router, route.New("GET /v1/audit", "Read the audit record", legal, auditor),
		func(ctx context.Context, in *auditQuery) (api.AuditPage, error) {
			return api.ReadAudit.Call(ctx, s.Bus.Conn, api.AuditListing{Cursor: in.Cursor, Limit: in.Limit, NewestFirst: in.NewestFirst})
		})
	route.Long(s.Router, route.New("POST /v1/audit/verify", "Check the audit record's chain", legal, operator, auditor),
		func(ctx context.Context, in *route.Body[*links]) (audit.Verdict, error) {
			return api.VerifyAudit.Call(ctx, s.Bus.Conn, route.OrZero(in.Body).Links)
		})
}
