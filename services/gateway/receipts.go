package gateway

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
)

// receipts registers the proof of an erasure: its receipt, and who was told.
func (r router) receipts() {
	show := route.New("GET /v1/requests/{id}/receipt", "Show an erased request's signed receipt", submitter, legal, operator, auditor)
	show.Responses = map[string]*huma.Response{
		"200": {Description: "OK", Content: route.Content[receipt.Receipt](r.Router, "application/json")},
		"409": {Description: "The request is not erased", Content: route.Content[huma.ErrorModel](r.Router, "application/problem+json")},
	}
	r.Raw(show, r.showReceipt)
	route.Answer(r.Router, route.New("GET /v1/receipt-key", "Show the public key that checks receipts", anyone...), route.Ask(r.Router, api.GetReceiptKey))
	route.Answer(r.Router, route.New("GET /v1/requests/{id}/notices", "Show who was told of an erasure", legal, operator, auditor), r.showNotices)
}

// showReceipt passes the signed JSON on as it is. Decoding it might drop or add
// a field of another release's receipt.
func (s *service) showReceipt(w http.ResponseWriter, call *http.Request) error {
	request, err := api.Status.Call(call.Context(), s.Bus.Conn, api.Watch{Request: call.PathValue("id")})
	if err != nil {
		return err
	}
	signed, err := api.GetReceipt.Call(call.Context(), s.Bus.Conn, request.ID)
	if err != nil {
		return err
	}
	return route.WriteJSON(w, signed)
}

func (s *service) showNotices(ctx context.Context, in *RequestPath) (journal.Notices, error) {
	request, err := api.Status.Call(ctx, s.Bus.Conn, api.Watch{Request: in.ID})
	if err != nil {
		return journal.Notices{}, err
	}
	return s.Journal.Notices(ctx, request.ID)
}
