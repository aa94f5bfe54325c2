package api

import (
	"time"

	"github.com/expunge-fleet/expunge/services/internal/request/ledger"
	"github.com/expunge-fleet/expunge/services/internal/run/rpc"
)

// The questions of those who look after many requests.
const (
	SearchRequests rpc.Method[Search, RequestPage]   = "requests.search"
	GetOverview    rpc.Method[struct{}, Overview]    = "requests.overview"
	HoldRequest    rpc.Method[Decision, Restriction] = "requests.hold-request"
)

// MaxPage is the most requests that one page holds.
const MaxPage = 1000

// Search selects one page of requests. Those that it gives meet every condition.
type Search struct {
	Text  string       `json:"text,omitempty" doc:"A request's id or its first eight characters, its key in any letter case, or an identifier of any kind."`
	State ledger.State `json:"state,omitempty"`
	Only  Concern      `json:"only,omitempty" enum:"open,attention,overdue,due-soon,review,stalled"`
	Filter
	OldestFirst bool   `json:"oldest_first,omitempty"`
	Cursor      string `json:"cursor,omitempty" doc:"The next field of the page before."`
	Limit       int    `json:"limit,omitempty" doc:"Up to 1,000; 100 by default."`
}

// Concern is a reason to look at a request.
type Concern string

// The concerns.
const (
	Open        Concern = "open"      // pending, held or erasing
	Attention   Concern = "attention" // held, or any of those below
	Overdue     Concern = "overdue"
	DueSoon     Concern = "due-soon"
	UnderReview Concern = "review"
	Stalled     Concern = "stalled"
)

// Concerns returns every concern.
func Concerns() []Concern { return []Concern{Open, Attention, Overdue, DueSoon, UnderReview, Stalled} }

// Overview counts the requests.
type Overview struct {
	States   map[ledger.State]int `json:"states"`
	Concerns map[Concern]int      `json:"concerns"`
	// Paused lists the services of which an operator has paused all or a part.
	Paused []string `json:"paused,omitempty"`
	// Oldest is the id of the oldest open request, if there is one.
	Oldest         string    `json:"oldest,omitempty"`
	OldestReceived time.Time `json:"oldest_received,omitzero"`
}
