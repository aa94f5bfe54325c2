package gateway

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/expunge-fleet/expunge/services/internal/api"
	"github.com/expunge-fleet/expunge/services/internal/api/route"
	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/request/receipt"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// receipts registers the proof of an erasure: its receipt, and who was told.
func (s *service) receipts() {
	s.signed(route.New("GET /v1/requests/{id}/receipt", "Show an erased request's signed receipt", submitter, legal, operator, auditor), api.GetReceipt, "The request is not erased")
	s.signed(route.New("GET /v1/requests/{id}/searched", "Sign where a request that found nothing has searched", submitter, legal, operator, auditor), api.GetSearched, "The request is not not-found")
	route.Answer(s.Router, route.New("GET /v1/requests/{id}/answer", "Show what the person is told, in plain words", submitter, legal, operator, auditor), s.showAnswer)
	route.Answer(s.Router, route.New("POST /v1/receipt-key/rotate", "Have a new key sign receipts from now on"), route.Ask(s.Router, api.RotateReceiptKey))
	route.Answer(s.Router, route.New("GET /v1/receipt-key", "Show the public key that checks receipts", anyone...), route.Ask(s.Router, api.GetReceiptKey))
	route.Answer(s.Router, route.New("GET /v1/requests/{id}/notices", "Show who was told of an erasure", legal, operator, auditor), s.showNotices)
}

// signed registers a route that passes signed JSON on as it is. Decoding it might drop or add
// a field of another release's receipt.
func (s *service) signed(op huma.Operation, method rpc.Method[string, json.RawMessage], conflict string) {
	op.Responses = map[string]*huma.Response{
		"200": {Description: "OK", Content: route.Content[receipt.Receipt](s.Router, "application/json")},
		"409": {Description: conflict, Content: route.Content[huma.ErrorModel](s.Router, "application/problem+json")},
	}
	s.Raw(op, func(w http.ResponseWriter, call *http.Request) error {
		request, err := api.Status.Call(call.Context(), s.Bus.Conn, api.Watch{Request: call.PathValue("id")})
		if err != nil {
			return err
		}
		signed, err := method.Call(call.Context(), s.Bus.Conn, request.ID)
		if err != nil {
			return err
		}
		return route.WriteJSON(w, signed)
	})
}

func (s *service) showAnswer(ctx context.Context, in *struct {
	RequestPath
	Language string `query:"language" doc:"The request's own by default."`
},
) (letter.Letter, error) {
	return api.GetAnswer.Call(ctx, s.Bus.Conn, api.AnswerQuery{Request: in.ID, Language: in.Language})
}

func (s *service) showNotices(ctx context.Context, in *RequestPath) (journal.Notices, error) {
	request, err := api.Status.Call(ctx, s.Bus.Conn, api.Watch{Request: in.ID})
	if err != nil {
		return journal.Notices{}, err
	}
	return s.Journal.Notices(ctx, request.ID)
}
