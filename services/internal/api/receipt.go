package api

import (
	"encoding/json"
	"time"

	"github.com/expunge-fleet/expunge/services/internal/format/letter"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions about receipts. Only the verifier holds the key that signs them.
const (
	GetReceipt       rpc.Method[string, json.RawMessage] = "verifier.receipt" // by the request's id
	GetSearched      rpc.Method[string, json.RawMessage] = "verifier.searched"
	RotateReceiptKey rpc.Method[struct{}, ReceiptKey]    = "verifier.rotate-receipt-key"
	GetReceiptKey    rpc.Method[struct{}, ReceiptKey]    = "verifier.receipt-key"
)

// ReceiptKey is the public key that checks a fleet's receipts.
type ReceiptKey struct {
	Algorithm string       `json:"algorithm"`
	KeyID     string       `json:"key_id"`
	PublicKey string       `json:"public_key" doc:"PEM."`
	Retired   time.Time    `json:"retired,omitzero" required:"false"`
	Earlier   []ReceiptKey `json:"earlier,omitempty" doc:"The keys that signed before it, newest first. They still check the receipts of their time."`
}

// GetAnswer returns what the person is told of a request as it stands.
const GetAnswer rpc.Method[AnswerQuery, letter.Letter] = "requests.answer"

// AnswerQuery names a request, by its id or its key, and perhaps another language than its own.
type AnswerQuery struct {
	Request  string `json:"request"`
	Language string `json:"language,omitempty"`
}
