package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/journal"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions about erasures that are past, and sources that have moved.
const (
	Replay rpc.Method[string, Request]   = "requests.replay" // by id or key
	Accept rpc.Method[Decision, Request] = "requests.accept"

	RunAudit rpc.Method[struct{}, Audit] = "verifier.audit"
	// AcceptSetbacks is RunAudit, after which whatever is missing or stale may go on as it is.
	AcceptSetbacks rpc.Method[struct{}, Audit]    = "verifier.realign"
	CheckSound     rpc.Method[struct{}, struct{}] = "excisor.sound"
	LastAudit      rpc.Method[struct{}, Audit]    = "verifier.last-audit"

	Realign      rpc.Method[string, struct{}]        = "extractor.realign" // a database
	ListProgress rpc.Method[struct{}, []LogProgress] = "extractor.progress"
)

// Audit is one check of all past erasures.
type Audit struct {
	N     int       `json:"n"`
	Began time.Time `json:"began"`
	// Unfinished counts the parts that are still to be checked.
	Unfinished int  `json:"unfinished"`
	Clean      bool `json:"clean"`
	// Accepted says what was missing or stale, and goes on as it is after this audit.
	Accepted []string `json:"accepted,omitempty"`
	journal.AuditPart
}

// LogProgress is how far a database has been extracted.
type LogProgress struct {
	Database string `json:"database"`
	// BasisT is the source's newest t. It is 0 if Error says why it is unknown.
	BasisT     int64           `json:"basis_t"`
	ExtractedT int64           `json:"extracted_t"`
	Segments   int             `json:"segments"`
	Datoms     int             `json:"datoms"`
	Rewinds    journal.Rewinds `json:"rewinds,omitempty"`
	Error      string          `json:"error,omitempty"`
}
